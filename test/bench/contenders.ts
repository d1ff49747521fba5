import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { cpSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { LOOPBACK } from '../../deploy/kafka/index.ts'
import { buildOfCommit } from '../support/builds.ts'
import { BIN, cached, freePort, onCleanup, runTool } from '../support/index.ts'
import { type Job, javaCommand } from './job.ts'

export interface Contender {
  readonly name: string
  /** Builds it, before its clock starts. */
  prepare?(): Promise<void>
  command(job: Job): string[]
  /** It exits when the backlog is done. The others are sent SIGTERM. */
  readonly exits?: boolean
  /** It would take too long over the whole backlog, so it gets this long from its first commit. */
  readonly seconds?: number
  /** It seals nothing, and writes the start of each value as it read it. */
  readonly copies?: boolean
  /** Starts what it needs beside it, and returns its config keys, its environment and a check for afterwards. */
  surround?(): Promise<{ config: object; env: NodeJS.ProcessEnv; confirm(): void }>
}

const script = (name: string): string[] => [process.execPath, fileURLToPath(new URL(name, import.meta.url))]
const cli = (...args: string[]): string[] => [process.execPath, BIN, ...args]

export const reseal: Contender = { name: 'Reseal', exits: true, command: () => cli('run', '--until-end') }
export const resealTwoWorkers: Contender = {
  ...reseal,
  name: 'Reseal, two workers',
  command: (job) => [...reseal.command(job), '--workers', '2'],
}
export const resealLive: Contender = { name: 'Reseal', command: () => cli('run') }
export const verify: Contender = { name: 'reseal verify', exits: true, command: () => cli('verify', '--json') }
export const kafkajs: Contender = {
  name: 'kafkajs as documented',
  seconds: 6,
  command: () => script('kafkajs-peer.js'),
}

export const noCryptography: Contender = {
  name: 'Reseal, no cryptography',
  exits: true,
  copies: true,
  command: () => script('no-cryptography.js'),
}

export async function resealAtCommit(commit: string): Promise<Contender> {
  const bin = await buildOfCommit(commit)
  return { name: `Reseal at ${commit}`, exits: true, command: () => [process.execPath, bin, 'run', '--until-end'] }
}

/** From a distant broker it fetches more of each partition at once, as its author would have it do. */
export function franzGo(): Contender {
  const sources = fileURLToPath(new URL('go', import.meta.url))
  let folder = ''
  return {
    name: 'Go, on franz-go',
    async prepare() {
      const digest = createHash('sha256')
        .update(readFileSync(join(sources, 'main.go')))
        .digest('hex')
      folder = await cached(`go-peer-${digest.slice(0, 16)}`, async (cwd) => {
        cpSync(sources, cwd, { recursive: true })
        await runTool('go', ['build', '-mod=mod', '-o', 'peer'], { cwd })
      })
    },
    command: ({ workload }) => [join(folder, 'peer'), workload.roundTripMs ? '8' : '2'],
  }
}

export function streams(commitIntervalMs: number): Contender {
  return {
    name: 'Kafka Streams, tuned',
    command: (job) => javaCommand(job.bench, ['StreamsPeer', `${commitIntervalMs}`]),
  }
}

export function resealOnCores(name: string, cores: string): Contender {
  return { ...reseal, name, command: (job) => ['taskset', '--cpu-list', cores, ...reseal.command(job)] }
}

/** Traces and metrics go to a collector that discards them, and /metrics is scraped, each second. */
export const resealWithTelemetry: Contender = {
  ...reseal,
  name: 'Reseal, full telemetry',
  async surround() {
    const seen = new Set<string | undefined>()
    const collector = createServer((request, response) => {
      seen.add(request.url)
      request.resume().on('end', () => response.end())
    })
    await once(collector.listen(0, LOOPBACK), 'listening')
    const port = await freePort()
    const scrape = async (): Promise<void> => {
      const response = await fetch(`http://${LOOPBACK}:${port}/metrics`)
      if ((await response.text()) && response.ok) seen.add('/metrics')
    }
    // Nothing listens yet when it starts, nor any more once it has ended.
    const scraper = setInterval(() => scrape().catch(() => {}), 1000)
    onCleanup(() => clearInterval(scraper))
    onCleanup(() => collector.close())
    return {
      config: { http: { host: LOOPBACK, port } },
      env: {
        OTEL_EXPORTER_OTLP_ENDPOINT: `http://${LOOPBACK}:${(collector.address() as AddressInfo).port}`,
        OTEL_TRACES_EXPORTER: 'otlp',
        OTEL_METRICS_EXPORTER: 'otlp',
        OTEL_METRIC_EXPORT_INTERVAL: '1000',
        OTEL_BSP_SCHEDULE_DELAY: '1000',
      },
      confirm() {
        const silent = ['/v1/traces', '/v1/metrics', '/metrics'].filter((path) => !seen.has(path))
        if (silent.length > 0) throw new Error(`Telemetry was not in use: nothing went through ${silent.join(', ')}`)
      },
    }
  },
}
