import type { Cluster } from '../cluster.ts'

const MIB = 2 ** 20
/** The size of all fetches in flight together. At most twice this is held: the responses being read, and those ahead. */
const LEAST_BYTES = 8 * MIB
/** On a quick link it grows to this, which lasts a worker through a broker's pause of some tens of milliseconds. */
const NEAR_BYTES = { most: 12 * MIB, mostInOne: 8 * MIB }
/** The fetches to distant brokers must bring what a worker uses in a round trip. */
const FAR_BYTES = { most: 48 * MIB, mostInOne: 32 * MIB, perRoundTripMs: 0.8 * MIB }
/** A fetch that takes longer is limited by bandwidth and not by distance, and a larger one would only delay its records. */
const SLOW_MS = 2000
const QUICK_MS = 250
const MAX_GROWTH = 16
/** With fewer fetches in flight to all brokers together, a worker would wait for them. */
const FETCHES = { near: 2, far: 3 }

/** How many fetches a fetcher has in flight, and how many bytes each asks for. */
export class FetchSize {
  private totalBytes = LEAST_BYTES

  constructor(private readonly cluster: Pick<Cluster, 'roundTripMs' | 'isFar' | 'brokers'>) {}

  /** How many fetches may be in flight to one broker, each for other partitions. */
  get fetchesPerBroker(): number {
    return Math.ceil((this.cluster.isFar ? FETCHES.far : FETCHES.near) / Math.max(1, this.cluster.brokers.length))
  }

  /**
   * The size of each of that many fetches. A response ends in a part of a batch, which is fetched again. Producers mostly
   * fill batches up to a power of two, so that part is smallest if the size is a whole number of MiB.
   */
  bytesFor(fetches: number, totalBytes = this.totalBytes): number {
    const bytes = Math.min(totalBytes / fetches, (this.cluster.isFar ? FAR_BYTES : NEAR_BYTES).mostInOne)
    return bytes > MIB ? Math.floor(bytes / MIB) * MIB : Math.ceil(bytes)
  }

  /** `fetches` and `askedBytes` are as they were when this one was sent. */
  onResponse(bytes: number, askedBytes: number, fetches: number, elapsedMs: number): void {
    const { roundTripMs } = this.cluster
    if (elapsedMs > SLOW_MS) this.totalBytes = Math.max(LEAST_BYTES, this.totalBytes / 2)
    else if (bytes > askedBytes / 2) {
      const growth = Math.min(MAX_GROWTH, QUICK_MS / Math.max(elapsedMs - roundTripMs, 1))
      this.totalBytes = Math.max(this.totalBytes, Math.min(this.mostBytes, growth * askedBytes * fetches))
    }
  }

  /** What all fetches together grow to over a backlog. */
  get mostBytes(): number {
    return Math.min(FAR_BYTES.most, Math.max(NEAR_BYTES.most, this.cluster.roundTripMs * FAR_BYTES.perRoundTripMs))
  }
}
