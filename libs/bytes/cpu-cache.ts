// A batch is larger than the processor's nearest caches. A loop that does much work on each record therefore waits for
// memory at every record, one read after another. In a short loop the processor has many reads under way at once, so
// reading one byte of each cache line beforehand takes far less time than it saves.

const CACHE_LINE_BYTES = 64
/** Small enough to stay in the first-level cache until it is used. */
const WINDOW_BYTES = 16 * 1024

/** What is read is stored here, because the compiler would drop a read whose result is not used. */
const discarded = new Uint8Array(1)

/** Brings a buffer into the cache just ahead of a loop that goes through it from start to end. It changes no byte. */
export class CachePrefetcher {
  private loadedUpTo = 0

  constructor(private readonly bytes: Buffer) {}

  /** Call it before the loop reads or writes these bytes. */
  willUse(start: number, length: number): void {
    if (start + length > this.loadedUpTo) this.loadedUpTo = prefetchWindow(this.bytes, start)
  }
}

/** Returns where the window ends. */
function prefetchWindow(bytes: Buffer, start: number): number {
  const end = Math.min(bytes.length, start + WINDOW_BYTES)
  let seen = 0
  for (let at = start; at < end; at += CACHE_LINE_BYTES) seen |= bytes[at]
  discarded[0] = seen
  return end
}

/** Brings into the cache the byte before each of the positions from `from` up to `to`, and its neighbours. */
export function prefetchCacheLines(bytes: Buffer, positions: Int32Array, from: number, to: number): void {
  let seen = 0
  for (let index = from; index < to; index++) seen |= bytes[positions[index] - 1]
  discarded[0] = seen
}
