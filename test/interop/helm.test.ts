import { once } from 'node:events'
import { chmodSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { beforeAll, describe, expect, test } from 'vitest'
import { parseAllDocuments } from 'yaml'
import { loadConfig } from '../../libs/config/index.ts'
import { BIN } from '../support/cli.ts'
import { createMigration, goInstall, runTool, scratchFolder, spawnTethered, waitFor } from '../support/index.ts'
import { servedBy } from '../support/observed.ts'

const CHART = fileURLToPath(new URL('../../deploy/helm/reseal', import.meta.url))
const EXTRAS = { keda: { enabled: true }, serviceMonitor: { enabled: true, labels: { release: 'prometheus' } } }

let program: string

beforeAll(async () => {
  program = await goInstall('helm.sh/helm/v4/cmd/helm@v4.3.2')
})

/** Neither command asks a cluster, and with this kubeconfig neither could. */
function helm(args, values = {}, config = undefined) {
  const cwd = scratchFolder({ 'values.json': values, kubeconfig: '', ...(config && { config }) })
  const files = ['-f', 'values.json', ...(config ? ['--set-file', 'config=config'] : [])]
  return runTool(program, [...args, CHART, ...files], { cwd, env: { KUBECONFIG: join(cwd, 'kubeconfig') } })
}

/** By kind. */
async function render(values, config, release = 'orders') {
  const documents = parseAllDocuments(await helm(['template', release], values, config)).map((each) => each.toJS())
  return Object.fromEntries(documents.map((document) => [document.kind, document]))
}

const containerOf = (workload) => workload.spec.template.spec.containers[0]

describe.concurrent('the chart', () => {
  test.each([{}, EXTRAS, { mode: 'job' }])('passes helm lint with %j', async (values) => {
    expect(await helm(['lint', '--strict'], values)).toContain('0 chart(s) failed')
  })

  test('by default renders a config that loads, and pods that are locked down', async () => {
    const { ConfigMap, StatefulSet, PodDisruptionBudget, Service } = await render()
    const config = await loadConfig(join(scratchFolder(ConfigMap.data), 'reseal.yaml'))
    expect(config.routes).toMatchObject([{ from: 'orders.legacy' }])
    const { template, selector } = StatefulSet.spec
    expect(template.spec.securityContext.runAsNonRoot).toBe(true)
    expect(containerOf(StatefulSet).securityContext.readOnlyRootFilesystem).toBe(true)
    const { version } = JSON.parse(readFileSync(join(CHART, '../../../package.json'), 'utf8'))
    expect(containerOf(StatefulSet).image).toBe(`kafka-reseal:${version}`)
    for (const labels of [selector.matchLabels, Service.spec.selector, PodDisruptionBudget.spec.selector.matchLabels]) {
      expect(template.metadata.labels).toMatchObject(labels)
    }
  })

  test('carries a config as it was saved, and restarts the pods when it changes', async () => {
    const text = `group: on\r\nkafka:\r\n  brokers: [\${BROKER}]\r\n# Zoë {{ .Values }}\r\niv: 00112233\r\n`
    const [before, after] = await Promise.all([render(), render({}, `\ufeff${text}`)])
    expect(after.ConfigMap.data['reseal.yaml']).toBe(text)
    expect(after.StatefulSet.spec.template.metadata).not.toEqual(before.StatefulSet.spec.template.metadata)
  })

  test("a halted pod's command stays alive and unready, and the probes say so", async () => {
    const m = await createMigration()
    await m.produce(300, { password: 'another password' })
    const { ConfigMap, StatefulSet } = await render({}, readFileSync(join(m.folder, 'reseal.yaml')))
    writeFileSync(join(m.folder, 'reseal.yaml'), ConfigMap.data['reseal.yaml'])
    const { args, livenessProbe, readinessProbe } = containerOf(StatefulSet)
    const worker = m.start(args, { env: { RESEAL_HTTP_ADDRESS: '127.0.0.1:0' } })
    const served = await servedBy(worker)
    await waitFor('the halt', async () => (await served.get(readinessProbe.httpGet.path)).text.includes('halted'))
    expect((await served.get(readinessProbe.httpGet.path)).status).toBe(503)
    expect((await served.get(livenessProbe.httpGet.path)).status).toBe(200)
  })

  test('as a Job keeps a large offset whole, and does not retry a halt', async () => {
    const args = ['replay', '--start', 12_000_000, '--into', 'again']
    const { Job, ...others } = await render({ mode: 'job', job: { args } }, undefined, 'a'.repeat(53))
    expect(Object.keys(others).sort()).toEqual(['ConfigMap', 'Service'])
    expect(containerOf(Job).args).toEqual(args.map(String))
    expect(Job.spec.podFailurePolicy.rules.find(({ action }) => action === 'FailJob').onExitCodes.values).toContain(3)
    expect(`${Job.metadata.name}-999`.length).toBeLessThanOrEqual(63)
  })

  test("a Job's pod ends as its command does, but fails if it was stopped before the end", async () => {
    const m = await createMigration({ files: { reseal: `#!/bin/sh\nexec "${process.execPath}" "${BIN}" "$@"` } })
    chmodSync(join(m.folder, 'reseal'), 0o755)
    await m.produce(300)
    const { command, args } = containerOf((await render({ mode: 'job' })).Job)
    const env = { PATH: `${m.folder}:${process.env.PATH}` }
    const pod = (...more) => spawnTethered(command[0], [...command.slice(1), ...args, ...more], { cwd: m.folder, env })

    m.configure({ route: { maxRecordsPerSecond: 1 } })
    const evicted = pod()
    let log = ''
    evicted.stderr.on('data', (text) => (log += text))
    await waitFor('the worker', () => log.includes('Joined the group'))
    evicted.kill('SIGTERM')
    expect(await once(evicted, 'close')).toEqual([143, null])
    expect(log).toContain('Stopped by a signal')

    m.configure({})
    expect(await once(pod('--workers', '0'), 'exit')).toEqual([2, null])
    expect(await once(pod(), 'exit')).toEqual([0, null])
    await m.assertExactlyOnce()
  })

  test("with KEDA leaves the replicas to it, and scales on the config's group", async () => {
    const { ScaledObject, ServiceMonitor, StatefulSet, Service } = await render(EXTRAS)
    expect(StatefulSet.spec.replicas).toBeUndefined()
    expect(ScaledObject.spec.scaleTargetRef.name).toBe(StatefulSet.metadata.name)
    expect(ScaledObject.spec.triggers[0].metadata).toMatchObject({
      bootstrapServers: 'kafka:9092',
      consumerGroup: 'orders-reseal',
      lagThreshold: '500000',
    })
    expect(Service.metadata.labels).toMatchObject(ServiceMonitor.spec.selector.matchLabels)
  })

  test.each([
    ['a misspelt value', { replica: 3 }, undefined, 'replica'],
    ['a config in UTF-16', {}, Buffer.from('\ufeffgroup: a', 'utf16le'), 'Save it as UTF-8'],
    [
      'brokers that KEDA cannot know',
      EXTRAS,
      `{ group: a, kafka: { brokers: "\${B}" } }`,
      'keda.metadata.bootstrapServers',
    ],
  ])('refuses %s', async (_, values, config, message) => {
    await expect(render(values, config)).rejects.toThrow(message)
  })
})
