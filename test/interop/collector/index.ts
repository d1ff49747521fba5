import { copyFileSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import {
  cached,
  endProcess,
  freePort,
  onCleanup,
  runTool,
  scratchFolder,
  spawnTethered,
  waitFor,
} from '../../support/index.ts'

async function build(): Promise<string> {
  const folder = await cached('collector-0.165.0', async (cwd) => {
    for (const file of ['go.mod', 'main.go']) copyFileSync(join(import.meta.dirname, file), join(cwd, file))
    await runTool('go', ['build', '-mod=mod', '-o', 'collector'], { cwd })
  })
  return join(folder, 'collector')
}

/** A real OpenTelemetry Collector. `stop` returns all that it has received, in OTLP's JSON form. */
export async function startCollector() {
  const program = await build()
  const address = `127.0.0.1:${await freePort()}`
  const pipeline = { receivers: ['otlp'], exporters: ['file'] }
  const cwd = scratchFolder({
    'config.json': {
      receivers: { otlp: { protocols: { http: { endpoint: address } } } },
      exporters: { file: { path: 'received.jsonl' } },
      service: { telemetry: { metrics: { level: 'none' } }, pipelines: { traces: pipeline, metrics: pipeline } },
    },
  })
  const child = spawnTethered(program, ['--config', 'config.json'], { cwd, stdio: 'ignore' })
  onCleanup(() => endProcess(child))
  const endpoint = `http://${address}`
  await waitFor('the collector', () => fetch(endpoint))
  return {
    endpoint,
    async stop() {
      await endProcess(child, 'SIGTERM')
      const lines = readFileSync(join(cwd, 'received.jsonl'), 'utf8').split('\n').filter(Boolean)
      const batches = lines.map((line) => JSON.parse(line))
      return {
        resourceSpans: batches.flatMap((batch) => batch.resourceSpans ?? []),
        resourceMetrics: batches.flatMap((batch) => batch.resourceMetrics ?? []),
      }
    },
  }
}
