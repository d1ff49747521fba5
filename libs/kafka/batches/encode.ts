import { crc32c } from '@node-rs/crc32'
import { copyWords, isDeferred, type Spans, viewOf } from '../../bytes/index.ts'
import { reserveBuffers, returnBuffer, takeBuffer } from '../net/buffer-pool.ts'
import type { ProducerIdentity } from '../requests/txn-offset-commit.ts'
import { CODEC_NAMES, type Codec } from './codecs.ts'
import { compress, compressInBackground } from './compress.ts'
import { AT, fieldSize, MAGIC, TRANSACTIONAL, varintSize, writeVarint } from './format.ts'
import { type EncodedHeaders, FixedHeaders, type HeaderEncoder } from './headers.ts'
import type { RecordTable } from './table.ts'
import { BatchTimes } from './times.ts'

const LARGEST_SEGMENT_BYTES = 256 * 1024
const NO_BYTES = Buffer.alloc(0)
const timeBytes = Buffer.alloc(10)

/** The input for output records. Each takes its timestamp, key and value from the same index of these three. */
export interface RecordSource {
  readonly records: RecordTable
  readonly keys: Spans
  readonly values: Spans
}

/** Reserves memory for full batches of that many bytes in all. See `reserveBuffers`. */
export function reserveSegments(bytes: number): void {
  reserveBuffers(LARGEST_SEGMENT_BYTES, Math.ceil(bytes / LARGEST_SEGMENT_BYTES))
}

/**
 * Encodes one transactional record batch for the producer. It grows by adding segments, so a quiet
 * partition takes little memory and written bytes are never moved.
 */
export class RecordBatchBuilder {
  count = 0
  /** The batch's bytes as they would be sent, so compression changes it. */
  size: number = AT.records
  private readonly segments: Buffer[] = []
  private planned?: { readonly codec: Codec; readonly limit: number }
  private compressed?: { readonly codec: Codec; readonly bytes: Buffer }
  private segment: Buffer = NO_BYTES
  private view = viewOf(NO_BYTES)
  private isShared = false
  private at = 0
  /** The writes of deferred values that `complete` has not seen the end of. Until then the segments have gaps. */
  private readonly gaps = new Set<Promise<void>>()
  private readonly times = new BatchTimes()

  /**
   * Adds the record at `index` of `source`. It gets `headers`, after its own headers if `inherit` is set. Returns
   * false, having added nothing, if that would take the batch past `limit` bytes.
   */
  add(source: RecordSource, index: number, inherit: boolean, headers: EncodedHeaders, limit: number): boolean {
    return this.addRange(source, index, index + 1, inherit, new FixedHeaders(headers), limit) > index
  }

  /** Adds the records from `from` up to `to` as `add` does, while they fit. Returns the index of the first that it left out. */
  addRange(
    { records, keys, values }: RecordSource,
    from: number,
    to: number,
    inherit: boolean,
    encoder: HeaderEncoder,
    limit: number,
  ): number {
    const { times } = this
    const { offsets, headerCounts, headerBytes: own } = records
    const [keyBytes, ownBytes] = [viewOf(keys.bytes), viewOf(own.bytes)]
    const deferred = isDeferred(values) ? values : undefined
    const { buffer: valueMemory, byteOffset: valuesAt } = deferred ? NO_BYTES : values.bytes
    let hasGaps = false
    for (let index = from; index < to; index++) {
      records.prefetchIntoCache(index)
      const { count } = this
      if (count === 0) times.reset(records, index)
      const headers = encoder.encode(offsets[index])
      const timeSize = times.writeDelta(records, index, timeBytes)
      const keyLength = keys.lengths[index]
      const valueLength = values.lengths[index]
      const ownLength = inherit ? own.lengths[index] : 0
      const headerCount = headers.count + (inherit ? headerCounts[index] : 0)
      const length =
        1 +
        timeSize +
        varintSize(count) +
        fieldSize(keyLength) +
        fieldSize(valueLength) +
        varintSize(headerCount) +
        ownLength +
        headers.bytes.length
      const size = varintSize(length) + length
      if (this.size + size > limit) return index

      if (this.at + size > this.segment.length || (deferred && !this.isShared))
        this.startSegment(size, limit, deferred !== undefined)
      const { segment: out, view } = this
      let at = writeVarint(out, this.at, length)
      out[at++] = 0
      for (let byte = 0; byte < timeSize; byte++) out[at++] = timeBytes[byte]
      at = writeVarint(out, at, count)
      at = copyWords(keyBytes, keys.starts[index], keyLength, view, writeVarint(out, at, keyLength))
      at = writeVarint(out, at, valueLength)
      if (valueLength > 0) {
        if (deferred) {
          if (!hasGaps) this.gaps.add(deferred.written)
          hasGaps = true
          deferred.writeLater(index, out, at)
        } else out.set(new Uint8Array(valueMemory, valuesAt + values.starts[index], valueLength), at)
        at += valueLength
      }
      at = copyWords(ownBytes, own.starts[index], ownLength, view, writeVarint(out, at, headerCount))
      copyWords(headers.view, 0, headers.bytes.length, view, at)
      times.include(records, index)
      this.at += size
      this.size += size
      this.count = count + 1
    }
    return to
  }

  /** Makes `complete` use `codec`, unless the batch would then be over `limit` bytes. */
  planCompression(codec: Codec, limit: number): void {
    this.planned = { codec, limit }
  }

  get isComplete(): boolean {
    return this.gaps.size === 0 && this.planned === undefined
  }

  /** Waits for the deferred values, and compresses the batch as planned, if at all. Nothing can be added afterwards. */
  async complete(): Promise<void> {
    await Promise.all(this.gaps)
    this.gaps.clear()
    if (!this.planned) return
    const { codec, limit } = this.planned
    this.planned = undefined
    this.replaceRecords(codec, await compressInBackground(codec, this.joinSegments()), limit)
  }

  /** Compresses the batch on this thread. Returns false, having changed nothing, if it would be over `limit` bytes. */
  compressNow(codec: Codec, limit: number): boolean {
    return this.replaceRecords(codec, compress(codec, this.joinSegments()), limit)
  }

  /** Writes the batch header, and returns the batch's bytes in pieces. Nothing can be added afterwards. */
  finish({ producerId, producerEpoch }: ProducerIdentity, sequence: number): Buffer[] {
    const { compressed } = this
    const body = compressed ? [compressed.bytes] : this.filledSegments()
    const header = Buffer.alloc(AT.records)
    header.writeInt32BE(this.size - AT.leaderEpoch, AT.length)
    header.writeInt32BE(-1, AT.leaderEpoch)
    header.writeInt8(MAGIC, AT.magic)
    header.writeInt16BE(TRANSACTIONAL | (compressed ? CODEC_NAMES.indexOf(compressed.codec) : 0), AT.attributes)
    header.writeInt32BE(this.count - 1, AT.lastOffsetDelta)
    header.writeBigInt64BE(this.times.base, AT.baseTimestamp)
    header.writeBigInt64BE(this.times.max, AT.maxTimestamp)
    header.writeBigInt64BE(BigInt(producerId), AT.producerId)
    header.writeInt16BE(producerEpoch, AT.producerEpoch)
    header.writeInt32BE(sequence, AT.baseSequence)
    header.writeInt32BE(this.count, AT.count)
    const crc = body.reduce((state, part) => crc32c(part, state), crc32c(header.subarray(AT.attributes)))
    header.writeUInt32BE(crc, AT.crc)
    return [header, ...body]
  }

  /** Returns the segments to the pool. Call it only after the broker answers: the socket may read them until then. */
  release(): void {
    for (const segment of this.segments.splice(0)) returnBuffer(segment)
  }

  private joinSegments(): Buffer {
    const segments = this.filledSegments()
    return segments.length === 1 ? segments[0] : Buffer.concat(segments)
  }

  private filledSegments(): Buffer[] {
    if (this.gaps.size > 0) throw new Error('The batch still lacks some of its values')
    this.endSegment()
    return this.segments
  }

  private replaceRecords(codec: Codec, bytes: Buffer, limit: number): boolean {
    if (AT.records + bytes.length > limit) return false
    this.release()
    // zlib returns a view of a buffer as large as its input, which the in-flight limit would not count.
    this.compressed = { codec, bytes: Buffer.from(bytes) }
    this.size = AT.records + bytes.length
    return true
  }

  /** Values are deferred only in bulk, and each segment adds to the cost of writing them, so shared ones are large. */
  private startSegment(needed: number, limit: number, isShared: boolean): void {
    this.endSegment()
    const usual = Math.min(isShared ? limit - this.size : this.size * 2, LARGEST_SEGMENT_BYTES)
    this.segment = takeBuffer(Math.max(needed, usual), isShared ? 'shared' : 'private')
    this.isShared = isShared
    this.view = viewOf(this.segment)
  }

  private endSegment(): void {
    if (this.at > 0) this.segments.push(this.segment.subarray(0, this.at))
    this.segment = NO_BYTES
    this.at = 0
  }
}
