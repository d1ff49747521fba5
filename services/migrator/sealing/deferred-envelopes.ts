import { type DeferredSpans, NULL_LENGTH, type Spans } from '../../../libs/bytes/index.ts'
import type { BatchSealer, Key, PositionalSealer } from '../../../libs/envelope/index.ts'

/** A buffer, and how many of a request's envelopes go into it. They are those that follow the previous target's. */
export interface Target {
  readonly bytes: Uint8Array
  count: number
}

/** The envelopes of one batch before they are sealed. It notes where the output wants each, for `SealingThread` to put it there. */
export class DeferredEnvelopes implements DeferredSpans {
  readonly count: number
  readonly lengths: Int32Array
  readonly key: Key
  readonly written: Promise<void>
  settle!: { resolve(): void; reject(error: unknown): void }
  /** For each call of `writeLater` so far: the record's index, and where in its target the envelope starts. */
  readonly wanted: { count: number; readonly indexes: Int32Array; readonly starts: Int32Array }
  readonly targets: Target[] = []
  private sealedHere?: Spans

  constructor(
    private readonly sealer: BatchSealer,
    { key, overhead }: PositionalSealer,
    readonly plaintexts: Spans,
    readonly aads: Spans | undefined,
  ) {
    const { count, lengths } = plaintexts
    this.count = count
    this.key = key
    this.lengths = new Int32Array(count)
    for (let index = 0; index < count; index++)
      this.lengths[index] = lengths[index] === NULL_LENGTH ? NULL_LENGTH : lengths[index] + overhead
    this.wanted = { count: 0, indexes: new Int32Array(count), starts: new Int32Array(count) }
    this.written = new Promise((resolve, reject) => {
      this.settle = { resolve, reject }
    })
    // Nobody waits for it once the transaction has failed.
    this.written.catch(() => {})
  }

  get bytes(): Buffer {
    return this.sealHere().bytes
  }

  get starts(): Int32Array {
    return this.sealHere().starts
  }

  writeLater(index: number, target: Buffer, at: number): void {
    const { wanted, targets } = this
    if (wanted.count === this.count) throw new RangeError('More envelopes are wanted than the batch has')
    if (targets.length === 0 || targets[targets.length - 1].bytes !== target) {
      // Any other memory would reach the thread as a copy, and the envelopes would never arrive.
      if (!(target.buffer instanceof SharedArrayBuffer)) throw new TypeError('The target is not shared memory')
      targets.push({ bytes: target, count: 0 })
    }
    targets[targets.length - 1].count++
    wanted.indexes[wanted.count] = index
    wanted.starts[wanted.count++] = at
  }

  private sealHere(): Spans {
    this.sealedHere ??= this.sealer.seal(this.plaintexts, this.aads)
    return this.sealedHere
  }
}
