/** The length of a span that is null, as a tombstone's value is. */
export const NULL_LENGTH = -1

/**
 * Many byte strings ("spans") in one buffer, so that a batch costs no object per record. The spans may lie in any order
 * and with gaps between them, and `starts` and `lengths` may have more than `count` entries.
 */
export interface Spans {
  readonly count: number
  readonly bytes: Buffer
  readonly starts: Int32Array
  /** `NULL_LENGTH` stands for null, which is not the same as empty. */
  readonly lengths: Int32Array
}

/** A view of one span, not a copy. */
export function spanAt(spans: Spans, index: number): Buffer | null {
  const length = spans.lengths[index]
  const start = spans.starts[index]
  return length === NULL_LENGTH ? null : spans.bytes.subarray(start, start + length)
}

export function sliceSpans(spans: Spans, from: number, to: number): Spans {
  const { bytes, starts, lengths } = spans
  return { count: to - from, bytes, starts: starts.subarray(from, to), lengths: lengths.subarray(from, to) }
}

/** How many of the first bytes hold all of the spans. */
export function endOfSpans({ count, starts, lengths }: Omit<Spans, 'bytes'>): number {
  let end = 0
  for (let index = 0; index < count; index++) {
    if (lengths[index] !== NULL_LENGTH) end = Math.max(end, starts[index] + lengths[index])
  }
  return end
}

export function spansOf(values: readonly (Uint8Array | null)[]): Spans {
  const writer = new SpanWriter()
  for (const value of values) writer.push(value)
  return writer
}

/**
 * Builds `Spans`. Call `clear` before each batch: the memory is kept and written over, so earlier spans become invalid.
 */
export class SpanWriter implements Spans {
  count = 0
  /** Never part of Node's shared pool, since it may hold plaintext. Replaced when it grows. */
  bytes: Buffer = Buffer.alloc(0)
  starts: Int32Array = new Int32Array(16)
  lengths: Int32Array = new Int32Array(16)
  /** Where the next span starts. */
  end = 0

  clear(): void {
    this.count = 0
    this.end = 0
  }

  /** Makes room for `size` more bytes from `end` on. */
  reserve(size: number): void {
    if (this.end + size <= this.bytes.length) return
    const grown = Buffer.alloc(Math.max(this.end + size, Math.ceil(this.bytes.length * 1.5)))
    this.bytes.copy(grown, 0, 0, this.end)
    this.bytes = grown
  }

  /** Makes room for `more` spans in `starts` and `lengths`. */
  reserveSpans(more: number): void {
    while (this.count + more > this.starts.length) {
      this.starts = doubled(this.starts)
      this.lengths = doubled(this.lengths)
    }
  }

  /** Adds the span that the caller wrote at `end`, or a null one. */
  advance(length: number): void {
    if (this.count === this.starts.length) this.reserveSpans(1)
    this.starts[this.count] = this.end
    this.lengths[this.count++] = length
    if (length > 0) this.end += length
  }

  push(value: Uint8Array | null): void {
    if (value !== null) {
      this.reserve(value.length)
      this.bytes.set(value, this.end)
    }
    this.advance(value?.length ?? NULL_LENGTH)
  }
}

function doubled(table: Int32Array): Int32Array {
  const grown = new Int32Array(table.length * 2)
  grown.set(table)
  return grown
}
