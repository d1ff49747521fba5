import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from '../../libs/telemetry/log.ts'

/** Long enough for the workers' last commit and the last export, and short enough to exit within 5 s. */
const PATIENCE_MS = 4600
const POLL_MS = 20
/** Node's names for what its thread pool does, and may never finish: reading a pipe, say, or looking up a host. */
const POOLED = /^(FSReq|GetAddrInfo)/

/** What SIGTERM and SIGINT do to a command that runs workers. */
export class Shutdown {
  /** Until there are workers, there is nothing to finish. */
  hasWorkers = false
  /** Resolves when the process is to exit, whatever it is still waiting for: that loses no more than a crash. */
  readonly overdue: Promise<void>
  private readonly stop = new AbortController()

  constructor(log: Logger) {
    this.overdue = new Promise((resolve) => {
      const begin = (signal: NodeJS.Signals): void => {
        if (this.requested.aborted) return
        log.info({ signal }, 'Stopping')
        this.stop.abort()
        resolve(this.outwait(signal))
      }
      process.on('SIGTERM', begin).on('SIGINT', begin)
    })
  }

  get requested(): AbortSignal {
    return this.stop.signal
  }

  private async outwait(signal: NodeJS.Signals): Promise<void> {
    const deadline = performance.now() + PATIENCE_MS
    const isBusy = (): boolean => process.getActiveResourcesInfo().some((kind) => POOLED.test(kind))
    while ((this.hasWorkers || isBusy()) && performance.now() < deadline) await sleep(POLL_MS)
    // An exit would wait for the pool. The signal's own action does not.
    if (isBusy()) process.removeAllListeners(signal).kill(process.pid, signal)
  }
}
