/** A response is just under a power of two, so that it fits a pooled buffer. */
const SLACK_BYTES = 2 ** 16
/** The size of all fetches in flight together. At most twice this is held: the responses being read, and those ahead. */
const NEAR_BYTES = 8 * 2 ** 20
/** The fetches to distant brokers must bring what a worker uses in a round trip. */
const FAR_BYTES = { most: 48 * 2 ** 20, mostInOne: 32 * 2 ** 20, perRoundTripMs: 0.8 * 2 ** 20 }
/** A fetch that takes longer is limited by bandwidth and not by distance, and a larger one would only delay its records. */
const SLOW_MS = 2000
const QUICK_MS = 250
const MAX_GROWTH = 16
/** With fewer fetches in flight to all brokers together, a worker would wait for them. */
const FETCHES = { near: 2, far: 3, farFromMs: 5 }

/** How many fetches a fetcher has in flight, and how many bytes each asks for. */
export class FetchSize {
  private totalBytes = NEAR_BYTES

  constructor(private readonly cluster: { readonly roundTripMs: number; readonly brokers: readonly unknown[] }) {}

  /** How many fetches may be in flight to one broker, each for other partitions. */
  get fetchesPerBroker(): number {
    const { roundTripMs, brokers } = this.cluster
    return Math.ceil((roundTripMs < FETCHES.farFromMs ? FETCHES.near : FETCHES.far) / Math.max(1, brokers.length))
  }

  /** The size of each of that many fetches. */
  bytesFor(fetches: number): number {
    return Math.ceil((Math.min(this.totalBytes, fetches * FAR_BYTES.mostInOne) - SLACK_BYTES) / fetches)
  }

  /** `fetches` and `askedBytes` are as they were when this one was sent. */
  onResponse(bytes: number, askedBytes: number, fetches: number, elapsedMs: number): void {
    const { roundTripMs } = this.cluster
    if (elapsedMs > SLOW_MS) this.totalBytes = Math.max(NEAR_BYTES, this.totalBytes / 2)
    else if (bytes > askedBytes / 2) {
      const growth = Math.min(MAX_GROWTH, QUICK_MS / Math.max(elapsedMs - roundTripMs, 1))
      const most = Math.min(FAR_BYTES.most, roundTripMs * FAR_BYTES.perRoundTripMs)
      this.totalBytes = Math.max(this.totalBytes, Math.min(most, growth * askedBytes * fetches))
    }
  }
}
