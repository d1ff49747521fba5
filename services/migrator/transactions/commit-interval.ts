/** How often a worker that is keeping up commits, and so about how long its output takes to become visible. */
const LIVE_MS = 100
/** Over a backlog nobody is waiting for the latest record. A commit costs the brokers CPU, and the worker round trips. */
const BACKLOG = { leastMs: 1000, roundTrips: 50, shareOfTimeout: 0.25 }

/**
 * How long a transaction stays open. An interval that the user has set is kept to. Otherwise it doubles with each
 * commit while the worker is behind, and is back at 100 ms as soon as the worker has caught up.
 */
export class CommitInterval {
  private backlogMs = LIVE_MS

  constructor(
    private readonly settings: { readonly intervalMs?: number; readonly timeoutMs: number },
    private readonly cluster: { readonly roundTripMs: number },
    private readonly consumer: { readonly isBehind: boolean },
  ) {}

  get ms(): number {
    const { settings, cluster, consumer } = this
    if (settings.intervalMs !== undefined) return settings.intervalMs
    if (!consumer.isBehind) return LIVE_MS
    const wanted = Math.max(Math.min(this.backlogMs, BACKLOG.leastMs), BACKLOG.roundTrips * cluster.roundTripMs)
    return Math.min(wanted, BACKLOG.shareOfTimeout * settings.timeoutMs)
  }

  onCommitStarted(): void {
    this.backlogMs = this.consumer.isBehind ? Math.min(2 * this.backlogMs, BACKLOG.leastMs) : LIVE_MS
  }
}
