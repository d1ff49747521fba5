// What a worker sends to its sealing thread for one batch, and how that thread carries it out.
import { asBuffer, Copier, endOfSpans, type Spans, sliceSpans } from '../../../libs/bytes/index.ts'
import type { Key, PositionalSealer } from '../../../libs/envelope/index.ts'
import type { DeferredEnvelopes, Target } from './deferred-envelopes.ts'

/** Memory grows by this factor more than it must, since the next batch may be a little larger. */
const HEADROOM = 1.25

/** `Spans` as they arrive on another thread, where a Buffer has become a Uint8Array. */
type SentSpans = Omit<Spans, 'bytes'> & { readonly bytes: Uint8Array }

export interface SealRequest {
  /** Left out if it is the same as in the previous request. */
  readonly key?: Key
  readonly plaintexts: SentSpans
  readonly aads?: SentSpans
  readonly targets: readonly Target[]
  /** For each plaintext, where in its target the envelope starts. */
  readonly starts: Int32Array
}

/** Shared memory that holds the input of one request at a time, since the worker reuses its own buffers for the next batch. */
export class RequestMemory {
  private bytes: Buffer = Buffer.alloc(0)
  private readonly copier = new Copier()

  /** Copies the plaintexts and AADs of the wanted envelopes into this memory, and returns the request to send. */
  load({ plaintexts, aads, wanted, targets }: DeferredEnvelopes): SealRequest {
    const indexes = wanted.indexes.subarray(0, wanted.count)
    const plain = select(plaintexts, indexes)
    const plainBytes = endOfSpans(plain)
    const bound = aads && select(aads, indexes)
    const size = plainBytes + (bound?.lengths.reduce((total, length) => total + Math.max(0, length), 0) ?? 0)
    if (size > this.bytes.length) this.bytes = Buffer.from(new SharedArrayBuffer(Math.ceil(size * HEADROOM)))
    const memory = this.bytes
    // The plaintexts lie close together, so they are copied in one piece. `fill` does that with memcpy, where `set` and
    // `copy` would move a word at a time into shared memory.
    if (plainBytes > 0) memory.fill(plaintexts.bytes.subarray(0, plainBytes), 0, plainBytes)
    // The AADs are spread over the fetched records, so they are copied one by one.
    for (let index = 0, at = plainBytes; bound && index < bound.count; index++) {
      const start = bound.starts[index]
      bound.starts[index] = at
      at = this.copier.copy(aads.bytes, start, bound.lengths[index], memory, at)
    }
    return {
      plaintexts: { bytes: memory, ...plain },
      aads: bound && { bytes: memory, ...bound },
      targets,
      starts: wanted.starts,
    }
  }
}

function select(spans: Spans, indexes: Int32Array): Omit<Spans, 'bytes'> {
  const count = indexes.length
  const starts = new Int32Array(count)
  const lengths = new Int32Array(count)
  for (let index = 0; index < count; index++) {
    starts[index] = spans.starts[indexes[index]]
    lengths[index] = spans.lengths[indexes[index]]
  }
  return { count, starts, lengths }
}

export function sealIntoTargets({ targets, starts, ...request }: SealRequest, sealer: PositionalSealer): void {
  const plaintexts = withBuffer(request.plaintexts)
  const aads = request.aads && withBuffer(request.aads)
  let from = 0
  for (const { bytes, count } of targets) {
    const to = from + count
    sealer.sealAt(
      sliceSpans(plaintexts, from, to),
      aads && sliceSpans(aads, from, to),
      asBuffer(bytes),
      starts.subarray(from, to),
    )
    from = to
  }
}

function withBuffer({ count, bytes, starts, lengths }: SentSpans): Spans {
  return { count, bytes: asBuffer(bytes), starts, lengths }
}
