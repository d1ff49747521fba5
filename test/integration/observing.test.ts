import { once } from 'node:events'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { createMigration, onCleanup, waitFor } from '../support/index.ts'
import { ANY_PORT, servedBy } from '../support/observed.ts'

/** Prints the OpenTelemetry packages that the process has loaded. They are all CommonJS. */
const LIST_PACKAGES = `process.on('exit', () => {
  const names = Object.keys(require.cache).flatMap((path) => /@opentelemetry.([\\w-]+)/.exec(path)?.[1] ?? [])
  console.error(JSON.stringify({ packages: [...new Set(names)] }))
})`

describe.concurrent('an observed run', () => {
  test('is ready, counts for all of its workers at one address, and loads no SDK unasked', async () => {
    const m = await createMigration({ partitions: 4, config: { http: ANY_PORT }, files: { 'list.cjs': LIST_PACKAGES } })
    const worker = m.start(['run', '--workers', '2'], { nodeOptions: ['--require', join(m.folder, 'list.cjs')] })
    const served = await servedBy(worker)
    await waitFor('readiness', async () => (await served.get('readyz')).status === 200)
    await m.produce(400, { damagedEvery: 40 })
    const series = [/^messaging_client_consumed.* 400$/m, /^reseal_workers.* 2$/m, /^reseal_lag_offsets.* 0$/m]
    await waitFor('the counts', async () => {
      const { text } = await served.get('metrics')
      return series.every((line) => line.test(text))
    })
    expect(JSON.parse((await served.get('status')).text).routes).toMatchObject([{ sealed: 390, deadLettered: 10 }])
    await worker.stop()
    expect(worker.logs.at(-1)).toEqual({ packages: ['api'] })
  })

  test('ends, with everything migrated, though its collector never answers', async () => {
    const silent = createServer((socket) => socket.on('error', () => {}).resume())
    await once(silent.listen(0, '127.0.0.1'), 'listening')
    onCleanup(() => silent.close())
    const m = await createMigration()
    await m.produce(300)
    // Waiting for the exporter would outlast the test.
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${silent.address().port}`,
      OTEL_EXPORTER_OTLP_TIMEOUT: '3600000',
    }
    const run = await m.run(['run', '--until-end', '--json'], { env })
    expect(run.code, run.stderr).toBe(0)
    expect(run.json().routes).toMatchObject([{ sealed: 300 }])
    expect(run.stderr).toContain('collector did not answer')
  })

  test('writes console spans to the log, and keeps stdout for its result', async () => {
    const m = await createMigration()
    await m.produce(30)
    const env = { OTEL_TRACES_EXPORTER: 'console', OTEL_METRICS_EXPORTER: 'console' }
    const run = await m.run(['run', '--until-end', '--json'], { env })
    expect(run.json().routes).toMatchObject([{ sealed: 30 }])
    expect(run.logs.map(({ name }) => name)).toEqual(expect.arrayContaining([`process ${m.from}`, 'reseal.sealed']))
  })
})
