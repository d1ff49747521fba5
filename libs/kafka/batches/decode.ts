import { SpanWriter } from '../../bytes/index.ts'
import type { AbortedTransaction } from '../requests/fetch.ts'
import { BatchTooLarge, CODEC_NAMES, CODECS, MAX_BATCH_BYTES } from './codecs.ts'
import { BadBatch, type BatchBounds, CommittedFilter } from './committed.ts'
import { AT, CODEC_BITS, LOG_APPEND_TIME, NARROW_TIMESTAMP, readInt64, VarintReader } from './format.ts'
import { allocateColumns, type Columns, RecordTable } from './table.ts'

/**
 * The most bytes to decode into one table. Smaller tables suit the processor's cache better, but that gain is lost to
 * the 0.1 ms that each table costs however small it is. Larger ones only take more memory.
 */
const TABLE_BYTES = 2 * 2 ** 20
const TABLE_RECORDS = 4096
const SMALLEST_RECORD_BYTES = 7
const NO_BYTES = Buffer.alloc(0)

export interface RecordSet {
  readonly bytes: Buffer
  readonly batches: readonly BatchBounds[]
  readonly aborted: readonly AbortedTransaction[]
  /** Only offsets from `from` up to, but not with, `to` are wanted. */
  readonly from: number
  readonly to: number
}

export interface DecodedRecords {
  /** May be empty: markers and aborted records move the position too. */
  readonly records: RecordTable
  /** The offset to resume from once these records are processed. */
  readonly nextOffset: number
}

/**
 * Decodes what `Fetcher` receives into tables of committed records, with no object for each record. It reuses its
 * buffers, so each table is valid only until the next is asked for.
 */
export class RecordSetDecoder {
  private readonly columns: Columns = allocateColumns(TABLE_RECORDS)
  private readonly inflated = new SpanWriter()
  private wideTimestamps = new Map<number, bigint>()
  private bytes: Buffer = NO_BYTES
  private count = 0
  private size = 0
  /** The codec of the table's last batch, and the part of `size` that is left in the log after compression. */
  private codec = 0
  private storedSize = 0;

  /** Gathers small batches into one table, and cuts a large one into several. Throws `BadBatch`. */
  *decode(set: RecordSet): Generator<DecodedRecords> {
    try {
      yield* this.gather(set)
    } catch (error) {
      // The records before a bad batch are sound, and must be processed before anyone moves the group past it.
      if (error instanceof BadBatch) {
        while (this.count > 0 && this.columns.offsets[this.count - 1] >= error.offset) this.count--
        if (this.count > 0) yield this.finishTable(this.columns.offsets[this.count - 1] + 1)
      }
      throw error
    }
  }

  private *gather(set: RecordSet): Generator<DecodedRecords> {
    const filter = new CommittedFilter(set.bytes, set.aborted)
    let position = set.from
    this.count = 0
    this.size = 0
    this.storedSize = 0
    for (const batch of set.batches) {
      if (position >= set.to) break
      const header = set.bytes.subarray(batch.start, batch.end)
      let left = filter.admits(batch) ? header.readInt32BE(AT.count) : 0
      if (left !== 0) {
        const codec = header.readInt16BE(AT.attributes) & CODEC_BITS
        const switching = (codec === 0) !== (this.bytes === set.bytes)
        if (this.count > 0 && (switching || this.inflated.end >= TABLE_BYTES)) yield this.finishTable(position)
        const { cursor, end } =
          codec === 0
            ? { cursor: new VarintReader(set.bytes, batch.start + AT.records), end: batch.end }
            : this.inflate(header, codec)
        if (codec === 0) this.inflated.clear()
        this.bytes = cursor.bytes
        if (left < 0 || left * SMALLEST_RECORD_BYTES > end - cursor.at) throw malformed(header)
        this.codec = codec
        const ratio = header.length / (end - cursor.at)
        while (left > 0) {
          const sizeBefore = this.size
          left = this.read(header, cursor, end, left, set)
          this.storedSize += (this.size - sizeBefore) * ratio
          if (left > 0) yield this.finishTable(this.columns.offsets[this.count - 1] + 1)
        }
        if (cursor.at !== end) throw malformed(header)
      }
      position = Math.min(Math.max(position, batch.nextOffset), set.to)
    }
    yield this.finishTable(position)
  }

  private finishTable(nextOffset: number): DecodedRecords {
    const storage = { codec: CODEC_NAMES[this.codec], ratio: this.storedSize / this.size || 1 }
    const records = RecordTable.of(this.bytes, this.count, this.columns, this.wideTimestamps, storage)
    if (this.wideTimestamps.size > 0) this.wideTimestamps = new Map()
    this.count = 0
    this.size = 0
    this.storedSize = 0
    return { records, nextOffset }
  }

  private inflate(batch: Buffer, codec: number): { cursor: VarintReader; end: number } {
    const { inflated } = this
    if (this.count === 0) inflated.clear()
    const start = inflated.end
    try {
      for (const piece of CODECS[codec](batch.subarray(AT.records))) inflated.push(piece)
    } catch (error) {
      const problem =
        error instanceof BatchTooLarge ? `decompresses to more than ${MAX_BATCH_BYTES} bytes` : 'does not decompress'
      throw new BadBatch(readInt64(batch, AT.baseOffset), problem)
    }
    return { cursor: new VarintReader(inflated.bytes, start), end: inflated.end }
  }

  /** Reads up to `wanted` records, until the table is full. Returns how many are left. */
  private read(batch: Buffer, cursor: VarintReader, end: number, wanted: number, { from, to }: RecordSet): number {
    const { offsets, timestamps, keyStarts, keyLengths, valueStarts, valueLengths } = this.columns
    const { headerStarts, headerLengths, headerCounts } = this.columns
    const baseOffset = readInt64(batch, AT.baseOffset)
    const appendTime = (batch.readInt16BE(AT.attributes) & LOG_APPEND_TIME) !== 0
    const timeAt = appendTime ? AT.maxTimestamp : AT.baseTimestamp
    const baseTimestamp = readInt64(batch, timeAt)
    const wideBase = Math.abs(baseTimestamp) >= NARROW_TIMESTAMP
    let { count, size } = this
    let left = wanted
    for (; left > 0 && count < TABLE_RECORDS && size < TABLE_BYTES; left--) {
      const length = cursor.varint()
      const recordEnd = cursor.at + length
      const deltaAt = ++cursor.at
      const delta = cursor.varlong()
      const offset = baseOffset + cursor.varint()
      const keyLength = cursor.varint()
      keyStarts[count] = cursor.at
      if (keyLength > 0) cursor.at += keyLength
      const valueLength = cursor.varint()
      valueStarts[count] = cursor.at
      if (valueLength > 0) cursor.at += valueLength
      const headerCount = cursor.varint()
      headerStarts[count] = cursor.at
      headerLengths[count] = recordEnd - cursor.at
      const sound =
        recordEnd <= end && keyLength >= -1 && valueLength >= -1 && skipHeaders(cursor, headerCount, recordEnd)
      if (!sound) throw malformed(batch)
      if (offset < from || offset >= to) continue

      const timestamp = appendTime ? baseTimestamp : baseTimestamp + delta
      timestamps[count] = timestamp
      if (wideBase || Math.abs(timestamp) >= NARROW_TIMESTAMP) {
        const exactDelta = appendTime ? 0n : new VarintReader(cursor.bytes, deltaAt).exactVarlong()
        const exact = BigInt.asIntN(64, batch.readBigInt64BE(timeAt) + exactDelta)
        this.wideTimestamps.set(offset, exact)
        timestamps[count] = Number(exact)
      }
      offsets[count] = offset
      keyLengths[count] = keyLength
      valueLengths[count] = valueLength
      headerCounts[count++] = headerCount
      size += length
    }
    this.count = count
    this.size = size
    return left
  }
}

/** Whether the headers are well formed, and end where their record does. */
function skipHeaders(cursor: VarintReader, count: number, recordEnd: number): boolean {
  for (let left = count; left > 0; left--) {
    const nameLength = cursor.varint()
    cursor.at += nameLength
    const valueLength = cursor.varint()
    if (valueLength > 0) cursor.at += valueLength
    if (nameLength < 0 || valueLength < -1 || cursor.at > recordEnd) return false
  }
  return count >= 0 && cursor.at === recordEnd
}

function malformed(batch: Buffer): BadBatch {
  return new BadBatch(readInt64(batch, AT.baseOffset), 'is malformed')
}
