const SMALLEST = 4096
/** Each buffer is this much larger than a power of two, which leaves room for the headers of a fetch of that size. */
const SLACK = 1 + 1 / 64
/** Far from the brokers, the fetches and batches in flight come to this. Near them, the pool never gets so many back. */
const KEPT_BYTES = 160 * 2 ** 20

/** By capacity. */
const spares = { private: new Map<number, ArrayBufferLike[]>(), shared: new Map<number, ArrayBufferLike[]>() }
let keptBytes = 0
/** By capacity: private buffers that have never been used. */
const reserved = new Map<number, Buffer[]>()

/**
 * Returns a pooled buffer of at least `size` bytes. It is not cleared, so use it only for bytes that go to or come from
 * a broker, and never for plaintext. Reuse keeps garbage collection and page faults out of the hot path.
 * Another thread can write to a `shared` one.
 */
export function takeBuffer(size: number, kind: keyof typeof spares = 'private'): Buffer {
  const capacity = capacityFor(size)
  const spare = spares[kind].get(capacity)?.pop()
  if (spare) {
    keptBytes -= capacity
    return Buffer.from(spare)
  }
  if (kind === 'shared') return Buffer.from(new SharedArrayBuffer(capacity))
  return reserved.get(capacity)?.pop() ?? Buffer.allocUnsafeSlow(capacity)
}

/**
 * Makes sure that `count` buffers of that size can be taken without allocating. V8 starts a full collection whenever
 * buffers have grown by some megabytes, so a pool that grows bit by bit pays for many. A reserved buffer takes
 * address space only, and no memory until it is written to.
 */
export function reserveBuffers(size: number, count: number): void {
  const capacity = capacityFor(size)
  const unused = reserved.get(capacity) ?? []
  reserved.set(capacity, unused)
  const wanted = count - (spares.private.get(capacity)?.length ?? 0)
  while (unused.length < wanted) unused.push(Buffer.allocUnsafeSlow(capacity))
}

/**
 * Gives back a buffer from `takeBuffer`, or a view of one, once nothing reads it. Never give one back twice. One that
 * is not given back is simply garbage-collected.
 */
export function returnBuffer({ buffer }: Buffer): void {
  const capacity = buffer.byteLength
  if (keptBytes + capacity > KEPT_BYTES) return
  keptBytes += capacity
  const ofKind = buffer instanceof SharedArrayBuffer ? spares.shared : spares.private
  const ofSize = ofKind.get(capacity)
  if (ofSize) ofSize.push(buffer)
  else ofKind.set(capacity, [buffer])
}

function capacityFor(size: number): number {
  return Math.max(SMALLEST, 2 ** Math.ceil(Math.log2(size / SLACK))) * SLACK
}
