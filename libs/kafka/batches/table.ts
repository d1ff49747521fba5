import { type Header, prefetchCacheLines, type Records, type Spans, sliceSpans } from '../../bytes/index.ts'
import type { Codec } from './codecs.ts'
import { VarintReader } from './format.ts'

/** One entry per record. */
export interface Columns {
  readonly offsets: Float64Array
  readonly timestamps: Float64Array
  readonly keyStarts: Int32Array
  readonly keyLengths: Int32Array
  readonly valueStarts: Int32Array
  readonly valueLengths: Int32Array
  readonly headerStarts: Int32Array
  readonly headerLengths: Int32Array
  readonly headerCounts: Int32Array
}

/** How a table's records lie in the log. Where its batches differ, the codec is the last one's. */
export interface BatchStorage {
  readonly codec: Codec
  /** The bytes that the batches take in the log, with their headers, for each byte of their records uncompressed. */
  readonly ratio: number
}

const PREFETCHED_RECORDS = 64
const UNCOMPRESSED: BatchStorage = { codec: 'none', ratio: 1 }

export function allocateColumns(capacity: number): Columns {
  const ints = (): Int32Array => new Int32Array(capacity)
  return {
    offsets: new Float64Array(capacity),
    timestamps: new Float64Array(capacity),
    keyStarts: ints(),
    keyLengths: ints(),
    valueStarts: ints(),
    valueLengths: ints(),
    headerStarts: ints(),
    headerLengths: ints(),
    headerCounts: ints(),
  }
}

/**
 * Consecutive records of one partition, as the rest of Reseal receives them. Each field is a column with an entry for
 * each record. Keys, values and headers are not copied: the columns say where they lie in the fetched bytes.
 */
export class RecordTable implements Records {
  constructor(
    readonly count: number,
    readonly offsets: Float64Array,
    /** Rounded beyond the year 37,000. `exactTimestamp` is always exact. */
    readonly timestamps: Float64Array,
    readonly keys: Spans,
    readonly values: Spans,
    /** Each record's headers in their wire form, without their count. */
    readonly headerBytes: Spans,
    readonly headerCounts: Int32Array,
    /** The timestamps that are too large to be exact as numbers, by offset. */
    private readonly wideTimestamps: ReadonlyMap<number, bigint>,
    /** Set on records that came from a `Fetcher`. */
    readonly partition?: number,
    readonly storage: BatchStorage = UNCOMPRESSED,
  ) {}

  static of(
    bytes: Buffer,
    count: number,
    columns: Columns,
    wideTimestamps: ReadonlyMap<number, bigint>,
    storage?: BatchStorage,
  ): RecordTable {
    return new RecordTable(
      count,
      columns.offsets,
      columns.timestamps,
      { count, bytes, starts: columns.keyStarts, lengths: columns.keyLengths },
      { count, bytes, starts: columns.valueStarts, lengths: columns.valueLengths },
      { count, bytes, starts: columns.headerStarts, lengths: columns.headerLengths },
      columns.headerCounts,
      wideTimestamps,
      undefined,
      storage,
    )
  }

  /** A table of one record that was not fetched, with no headers. */
  static single(key: Buffer, value: Buffer, timestamp: number): RecordTable {
    const columns = allocateColumns(1)
    columns.timestamps[0] = timestamp
    columns.keyLengths[0] = key.length
    columns.valueStarts[0] = key.length
    columns.valueLengths[0] = value.length
    columns.headerStarts[0] = key.length + value.length
    return RecordTable.of(Buffer.concat([key, value]), 1, columns, new Map())
  }

  /** The bytes from the first record's key to the last record's end. */
  get byteLength(): number {
    return this.count === 0 ? 0 : this.bytesThrough(this.count - 1)
  }

  /** How many of the first records together have a `byteLength` of at most `bytes`. */
  countWithin(bytes: number): number {
    let { count } = this
    while (count > 0 && this.bytesThrough(count - 1) > bytes) count--
    return count
  }

  exactTimestamp(index: number): bigint {
    return this.wideTimestamps.get(this.offsets[index]) ?? BigInt(this.timestamps[index])
  }

  headers(index: number): Header[] {
    const cursor = new VarintReader(this.headerBytes.bytes, this.headerBytes.starts[index])
    return Array.from({ length: this.headerCounts[index] }, () => ({
      name: cursor.field() as Buffer,
      value: cursor.field(),
    }))
  }

  /** The value of the last header of that name, and undefined if there is none. */
  header(index: number, name: Buffer): Buffer | null | undefined {
    const at = this.findHeader(index, name, true)
    return at < 0 ? undefined : new VarintReader(this.headerBytes.bytes, at).field()
  }

  hasHeaderStarting(index: number, prefix: Buffer): boolean {
    return this.findHeader(index, prefix, false) >= 0
  }

  /** For a loop that reads each record's key and headers, but not its value. Call it with every index, in order. */
  prefetchIntoCache(index: number): void {
    if (index % PREFETCHED_RECORDS !== 0) return
    const { headerBytes, values } = this
    const to = Math.min(this.count, index + PREFETCHED_RECORDS)
    prefetchCacheLines(values.bytes, values.starts, index, to)
    prefetchCacheLines(headerBytes.bytes, headerBytes.starts, index, to)
  }

  slice(from: number, to: number): RecordTable {
    if (from === 0 && to === this.count) return this
    return new RecordTable(
      to - from,
      this.offsets.subarray(from, to),
      this.timestamps.subarray(from, to),
      sliceSpans(this.keys, from, to),
      sliceSpans(this.values, from, to),
      sliceSpans(this.headerBytes, from, to),
      this.headerCounts.subarray(from, to),
      this.wideTimestamps,
      this.partition,
      this.storage,
    )
  }

  /** The same records, as those of `partition`, at other offsets if they are given. */
  withPartition(partition: number | undefined, offsets = this.offsets): RecordTable {
    const { count, timestamps, keys, values, headerBytes, headerCounts, wideTimestamps } = this
    return new RecordTable(
      count,
      offsets,
      timestamps,
      keys,
      values,
      headerBytes,
      headerCounts,
      wideTimestamps,
      partition,
      this.storage,
    )
  }

  /** A table with buffers of its own, which stays valid after the fetcher's next `poll`. */
  copy(): RecordTable {
    const { count } = this
    const first = count > 0 ? this.keys.starts[0] : 0
    const bytes = Buffer.from(this.keys.bytes.subarray(first, first + this.byteLength))
    const moved = ({ starts, lengths }: Spans): Spans => ({
      count,
      bytes,
      starts: starts.subarray(0, count).map((start) => start - first),
      lengths: lengths.slice(0, count),
    })
    return new RecordTable(
      count,
      this.offsets.slice(0, count),
      this.timestamps.slice(0, count),
      moved(this.keys),
      moved(this.values),
      moved(this.headerBytes),
      this.headerCounts.slice(0, count),
      this.wideTimestamps,
      this.partition,
      this.storage,
    )
  }

  private bytesThrough(index: number): number {
    return this.headerBytes.starts[index] + this.headerBytes.lengths[index] - this.keys.starts[0]
  }

  /** Where the value of the last matching header starts, or -1. */
  private findHeader(index: number, name: Buffer, whole: boolean): number {
    let left = this.headerCounts[index]
    if (left === 0) return -1
    const { bytes, starts } = this.headerBytes
    const cursor = new VarintReader(bytes, starts[index])
    let found = -1
    for (; left > 0; left--) {
      const length = cursor.varint()
      let same = whole ? length === name.length : length >= name.length
      for (let i = 0; same && i < name.length; i++) same = bytes[cursor.at + i] === name[i]
      cursor.at += length
      if (same) found = cursor.at
      const valueLength = cursor.varint()
      if (valueLength > 0) cursor.at += valueLength
    }
    return found
  }
}
