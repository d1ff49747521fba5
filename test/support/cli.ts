import type { ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { endProcess, spawnTethered } from '../../deploy/kafka/index.ts'
import { onCleanup } from './cleanup.ts'
import { waitFor } from './wait.ts'

export const BIN = fileURLToPath(new URL('../../dist/services/cli/bin.cjs', import.meta.url))

/** A failed test's message ends with the logs of its processes, the latest first, until it is this long. */
const MOST_EXPLAINED = 3000

export interface CliOptions {
  readonly cwd?: string
  readonly env?: NodeJS.ProcessEnv
  /** All of stdin. With null it stays open, as `child.stdin`. */
  readonly input?: string | Uint8Array | null
  /** Another Node, or options for it. */
  readonly node?: string
  readonly nodeOptions?: readonly string[]
  /** A program to run in place of the built CLI. */
  readonly bin?: string
}

export type LogLine = Record<string, unknown> & { msg: string }

/** A running or finished `reseal`. It is killed when its test ends. */
export class Reseal {
  readonly child: ChildProcess
  /** Resolves when the process has ended and its output is complete. */
  readonly exited: Promise<this>
  stderr = ''
  #stdout: Buffer[] = []
  #closed = false

  constructor(args: readonly string[], options: CliOptions) {
    const { cwd, env, input, node = process.execPath, nodeOptions = [], bin = BIN } = options
    this.child = spawnTethered(node, [...nodeOptions, bin, ...args], { cwd, env: { ...neutralEnvironment(), ...env } })
    this.child.stdout?.on('data', (chunk: Buffer) => this.#stdout.push(chunk))
    this.child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      this.stderr += text
    })
    // A command may refuse its input before reading all of it.
    this.child.stdin?.on('error', () => {})
    if (input !== null) this.child.stdin?.end(input)
    this.exited = once(this.child, 'close').then(() => {
      this.#closed = true
      return this
    })
    onCleanup((failure) => {
      if (failure && failure.message.length < MOST_EXPLAINED) {
        failure.message += `\n\nreseal ${args.join(' ')}, exit code ${this.code}:\n${this.stderr.slice(-1000)}`
      }
      return endProcess(this.child)
    })
  }

  /** Null while it runs, and when a signal ended it. */
  get code(): number | null {
    return this.child.exitCode
  }

  get stdoutBytes(): Buffer {
    return Buffer.concat(this.#stdout)
  }

  get stdout(): string {
    return this.stdoutBytes.toString()
  }

  /** The JSON lines of stderr so far. */
  get logs(): LogLine[] {
    const complete = this.stderr.split('\n').slice(0, -1)
    return complete.filter((line) => line.startsWith('{"')).map((line) => JSON.parse(line))
  }

  json<T>(): T {
    if (this.stdout === '') throw new Error(`reseal printed no result. Exit code ${this.code}:\n${this.stderr}`)
    return JSON.parse(this.stdout)
  }

  /** A pattern is tried on the whole line, fields included. Fails at once if the process ends without it. */
  async waitForLog(wanted: RegExp | ((line: LogLine) => unknown)): Promise<LogLine> {
    const matches = wanted instanceof RegExp ? (line: LogLine) => wanted.test(JSON.stringify(line)) : wanted
    await waitFor('a log line', () => this.#closed || this.logs.some(matches), { intervalMs: 25 }).catch(() => {})
    const found = this.logs.find(matches)
    if (!found) throw new Error(`reseal never logged ${wanted}. Exit code ${this.code}:\n${this.stderr.slice(-4000)}`)
    return found
  }

  signal(signal: NodeJS.Signals): void {
    this.child.kill(signal)
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<this> {
    this.signal(signal)
    return this.exited
  }
}

/** Without the developer's own settings, which could point a test at a real service. */
function neutralEnvironment(): NodeJS.ProcessEnv {
  const personal =
    /^(RESEAL_|OTEL_|VAULT_|AWS_|GOOGLE_|CLOUDSDK_|DD_|STATSD_|LOG_LEVEL$|FORCE_COLOR$|NO_COLOR$|SSH_AUTH_SOCK$|NODE_EXTRA_CA_CERTS$)/
  const kept = Object.entries(process.env).filter(([name]) => !personal.test(name))
  return { ...Object.fromEntries(kept), AWS_EC2_METADATA_DISABLED: 'true', METADATA_SERVER_DETECTION: 'none' }
}

export function startReseal(args: readonly string[], options: CliOptions = {}): Reseal {
  return new Reseal(args, options)
}

/** Runs the built CLI to its end, whatever its exit code. */
export function reseal(args: readonly string[], options: CliOptions = {}): Promise<Reseal> {
  return startReseal(args, options).exited
}
