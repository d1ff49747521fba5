import { readFileSync } from 'node:fs'
import { type Reseal, startReseal } from '../support/index.ts'
import type { Contender } from './contenders.ts'
import type { Job } from './job.ts'

/** USER_HZ, which is 100 on every Linux that Node runs on. */
const MICROSECONDS_PER_TICK = 10_000

export interface Usage {
  /** Since the process was started. */
  readonly seconds: number
  readonly cpuMicroseconds: number
  readonly peakMegabytes: number
}

/** A contender's process, measured from outside through /proc, in the same way whatever it is written in. */
export class MeteredProcess {
  readonly #started = performance.now()
  readonly #process: Reseal
  #latest = { cpuMicroseconds: 0, peakMegabytes: 0 }

  constructor(
    private readonly contender: Contender,
    job: Job,
    env?: NodeJS.ProcessEnv,
  ) {
    const [program, first, ...args] = contender.command(job)
    this.#process = startReseal(args, { node: program, bin: first, cwd: job.folder, env })
  }

  get running(): boolean {
    return this.#process.code === null && this.#process.child.signalCode === null
  }

  /** Once the process has gone, CPU and memory stay at their last reading. */
  usage(): Usage {
    if (this.running) {
      const read = (file: string): string => readFileSync(`/proc/${this.#process.child.pid}/${file}`, 'latin1')
      const [user, system] = read('stat').replace(/.*\) /s, '').split(' ').slice(11, 13).map(Number)
      const peakKilobytes = /VmHWM:\s*(\d+)/.exec(read('status'))?.[1]
      this.#latest = {
        cpuMicroseconds: (user + system) * MICROSECONDS_PER_TICK,
        peakMegabytes: peakKilobytes ? (Number(peakKilobytes) * 1024) / 1e6 : this.#latest.peakMegabytes,
      }
    }
    return { seconds: (performance.now() - this.#started) / 1000, ...this.#latest }
  }

  /** Returns its stdout. */
  async finish(): Promise<string> {
    if (this.contender.exits) {
      if ((await this.#process.exited).code !== 0) throw this.failure('failed')
    } else {
      if (!this.running) throw this.failure('ended by itself')
      await this.#process.stop()
    }
    return this.#process.stdout
  }

  failure(what: string): Error {
    const { code, stdout, stderr } = this.#process
    return new Error(`${this.contender.name} ${what} (exit code ${code}):\n${(stdout + stderr).slice(-3000)}`)
  }
}
