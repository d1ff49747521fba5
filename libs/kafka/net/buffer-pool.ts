const SMALLEST = 4096
/** Each buffer is this much larger than a power of two, which leaves room for the headers of a fetch of that size. */
const SLACK = 1 + 1 / 64
/** Far from the brokers, the fetches and batches in flight come to this. Near them, the pool never gets so many back. */
const KEPT_BYTES = 160 * 2 ** 20

/** By capacity. */
const spares = { private: new Map<number, ArrayBufferLike[]>(), shared: new Map<number, ArrayBufferLike[]>() }
let keptBytes = 0

/**
 * Returns a pooled buffer of at least `size` bytes. It is not cleared, so use it only for bytes that go to or come from
 * a broker, and never for plaintext. Reuse keeps garbage collection and page faults out of the hot path.
 * Another thread can write to a `shared` one.
 */
export function takeBuffer(size: number, kind: keyof typeof spares = 'private'): Buffer {
  const capacity = Math.max(SMALLEST, 2 ** Math.ceil(Math.log2(size / SLACK))) * SLACK
  const spare = spares[kind].get(capacity)?.pop()
  if (spare === undefined)
    return kind === 'shared' ? Buffer.from(new SharedArrayBuffer(capacity)) : Buffer.allocUnsafeSlow(capacity)
  keptBytes -= capacity
  return Buffer.from(spare)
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
