// No container is run: these check the files, and run by hand what the containers would.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { parse } from 'yaml'
import {
  goInstall,
  kafka,
  nodeInstall,
  runTool,
  scratchFolder,
  startReseal,
  uniqueName,
  waitFor,
} from '../support/index.ts'
import { servedBy } from '../support/observed.ts'
import { buildByHand, CHECKOUT } from './dockerfile.ts'

/** As Docker Compose's own library loads it, which checks it against the Compose schema. */
async function loadCompose(file = join(CHECKOUT, 'docker-compose.yml')) {
  const loader = await goInstall('github.com/compose-spec/compose-go/v2/cmd@v2.16.2')
  return parse(await runTool(loader, [file], { cwd: dirname(file) }))
}

describe.concurrent('containers', () => {
  test('the compose file is valid, with pinned images, ports on loopback and mounts that exist', async () => {
    const services = Object.values((await loadCompose()).services)
    const all = (key) => services.flatMap((service) => service[key] ?? [])
    expect(all('image').filter((image) => !/:v?\d+\.\d+\.\d+$/.test(image))).toEqual([])
    expect(new Set(all('ports').map((port) => port.host_ip))).toEqual(new Set(['127.0.0.1']))
    expect(all('volumes').filter(({ type, source }) => type === 'bind' && !existsSync(source))).toEqual([])

    const misspelt = readFileSync(join(CHECKOUT, 'docker-compose.yml'), 'utf8').replace('restart:', 'restrat:')
    await expect(loadCompose(join(scratchFolder({ 'compose.yml': misspelt }), 'compose.yml'))).rejects.toThrow(
      'restrat',
    )
  })

  test("the Dockerfile's steps make images in which the compose file's commands migrate a topic", async () => {
    const [images, { services }, node] = await Promise.all([buildByHand(), loadCompose(), nodeInstall('22')])
    const start = (name, overrides = {}) => {
      const { build, entrypoint, command = [], environment } = services[name]
      const image = images[build.target]
      expect(image.user).toBe('1000:1000')
      const [program, first, ...args] = [...(entrypoint ?? image.entrypoint), ...command]
      const PATH = `${dirname(node)}:${image.env.PATH ?? process.env.PATH}`
      const env = { ...image.env, ...environment, PATH, KAFKA_BROKERS: kafka.brokers.join(), ...overrides }
      return startReseal(args, { node: program, bin: first, cwd: image.cwd, env })
    }
    const { root } = images.reseal
    expect(existsSync(join(root, 'app/node_modules/vitest'))).toBe(false)
    const stem = uniqueName('orders')
    const config = readFileSync(join(CHECKOUT, 'deploy/compose/reseal.yaml'), 'utf8')
    writeFileSync(join(root, 'reseal.yaml'), config.replaceAll('orders', stem).replace('/data', `${root}/data`))

    const traffic = { TOPIC: `${stem}.legacy`, BACKLOG: '2000', RATE: '0' }
    for (const [name, overrides] of [['create-keyset'], ['create-keyset'], ['legacy-producer', traffic]]) {
      const { code, stderr } = await start(name, overrides).exited
      expect(code, stderr).toBe(0)
    }
    const worker = start('worker', {
      HOSTNAME: 'replica',
      RESEAL_CONFIG: join(root, 'reseal.yaml'),
      RESEAL_HTTP_ADDRESS: '127.0.0.1:0',
      OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: '',
    })
    const served = await servedBy(worker)
    // A status describes the group before it reads the checkpoints, so an earlier one could have counts but no owner.
    await worker.waitForLog(/Joined the group/)
    const route = await waitFor('the backlog', async () => {
      const [route] = JSON.parse((await served.get('status')).text).routes
      return route.sealed + route.tombstones + route.deadLettered === 2000 && route
    })
    expect(route.sealed).toBeGreaterThan(1900)
    expect(route.partitions[0].owner).toContain('replica')
    expect((await served.get('')).text).toContain('<title>Reseal')
    expect(worker.logs.filter(({ level, reasons }) => level !== 'info' && !reasons)).toEqual([])
    expect((await worker.stop()).code).toBe(0)
  })
})
