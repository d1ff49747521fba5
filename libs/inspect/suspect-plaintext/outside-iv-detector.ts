import { AES_BLOCK, type Spans, SpanWriter, spanAt, viewOf } from '../../bytes/index.ts'
import type { LeadingIvs } from '../../legacy/stored/index.ts'
import { endOfText } from '../end-of-text.ts'
import { Occurrences } from '../occurrences.ts'
import type { DecryptedBatch } from '../record-check.ts'
import { unusedIvsIn } from './unused-iv-detector.ts'

/**
 * Which records are tried: the first ones, and then one in eight until a block decrypts to text. That is enough,
 * because a producer that stores its IVs outside the value does so in every record.
 */
const TRIED = { first: 4096, oneIn: 8 }
/** A random byte is text about two times in five, so each byte that is text gives this many bits of evidence. */
const BITS_PER_TEXT_BYTE = 1.25
/**
 * The running score is log2 of the odds that one try in ten has the real IV, against the chance that none has. A block
 * that is text, or like the last, adds its evidence less `perHit`, and any other block takes off `perMiss`. The score never
 * falls below 0, and the records are reported once it reaches `certain`.
 */
const BITS = { perHit: Math.log2(10), perMiss: Math.log2(10 / 9), certain: 48 }
/** Two random blocks have `bytes` bytes in common once in 2^`bits` times. Only a record's first candidates are compared. */
const ALIKE = { bytes: 3, bits: 14, candidates: 16 }

/**
 * Detects records whose real IV is in a header, in the key or beside the field, while the recipe takes the first block
 * of the ciphertext for the IV. Such blocks are random, so `FalseIvDetector` cannot tell them from IVs. This class
 * decrypts the block with everything in the record that could be an IV. With the right one a block of ciphertext gives
 * text, or binary data that starts as the record before did. A real IV almost never does either.
 */
export class OutsideIvDetector {
  readonly records = new Occurrences()
  /** Whether more blocks have been text or alike than chance allows. Until then, `records` may hold some that were by chance. */
  isCertain = false
  /** The records with a header that is named as an IV, and is not what the recipe took for one. */
  readonly withOtherIv = new Occurrences()
  private bits = 0
  private seen = 0
  /** For a record's first candidate, its second and so on: the block, the IV and the result of the latest try. */
  private readonly latest: Buffer[] = []
  private readonly encoded: RegExp
  private readonly blocks = new SpanWriter()
  private readonly candidates = new SpanWriter()

  constructor(
    private readonly ivs: LeadingIvs,
    private readonly size: number,
    /** The headers that any recipe of the route reads. */
    private readonly usedHeaders: ReadonlySet<string>,
  ) {
    const [hex, base64] = [2 * size, Math.ceil((4 * size) / 3)]
    this.encoded = new RegExp(`(?<![\\w+/-])(?:([\\da-fA-F]{${hex}})|([\\w+/-]{${base64}})=*)(?![\\w+/-])`, 'g')
  }

  /** `taken` holds what the recipe took for the IV of each piece of the part, or null. */
  async add(batch: DecryptedBatch, part: number, taken: Spans): Promise<void> {
    const { blocks, candidates, size } = this
    const pieces = batch.pieces[part]
    const tries: { readonly offset: number; readonly rank: number }[] = []
    blocks.clear()
    candidates.clear()
    for (let piece = 0; piece < taken.count; piece++) {
      if (taken.lengths[piece] !== size) continue
      if (this.bits === 0 && ++this.seen > TRIED.first && this.seen % TRIED.oneIn !== 0) continue
      const record = pieces.recordOf(piece)
      const headers = batch.records.headerCounts[record] > 0 ? batch.records.headers(record) : []
      const named = size === AES_BLOCK ? unusedIvsIn(headers, this.usedHeaders) : []
      if (named.length > 0 && !named.some((iv) => iv.equals(spanAt(taken, piece) as Buffer)))
        this.withOtherIv.add(batch.partition, batch.records.offsets[record])
      let rank = 0
      for (const candidate of this.candidatesIn(
        batch,
        record,
        headers.map(({ value }) => value),
        pieces.rangeOf !== undefined,
      )) {
        blocks.push(spanAt(taken, piece))
        candidates.push(candidate)
        tries.push({ offset: batch.records.offsets[record], rank: rank++ })
      }
    }
    if (tries.length === 0) return
    const { bytes, starts } = await this.ivs.decryptAsFirstBlocks(blocks, candidates)
    const view = viewOf(bytes)
    for (const [index, { offset, rank }] of tries.entries()) {
      // The last byte may begin a character that the next block ends.
      const isText = endOfText(bytes, view, starts[index], starts[index] + size) >= starts[index] + size - 1
      const isAlike = rank < ALIKE.candidates && this.isLikeLatest(rank, index, bytes, starts[index])
      const bits = isText ? (size - 1) * BITS_PER_TEXT_BYTE : isAlike ? ALIKE.bits : 0
      this.bits = Math.max(0, this.bits + (bits > 0 ? bits - BITS.perHit : -BITS.perMiss))
      this.isCertain ||= this.bits >= BITS.certain
      if (bits > 0) this.records.add(batch.partition, offset)
    }
  }

  /**
   * Whether the result of a try has bytes in common with that of the latest try of the same rank. That says nothing if
   * the two had the same block or the same IV.
   */
  private isLikeLatest(rank: number, index: number, results: Buffer, resultStart: number): boolean {
    const { size, blocks, candidates } = this
    this.latest[rank] ??= Buffer.alloc(3 * size)
    const latest = this.latest[rank]
    const block = replace(latest, 0, blocks.bytes, blocks.starts[index], size)
    const iv = replace(latest, size, candidates.bytes, candidates.starts[index], size)
    const result = replace(latest, 2 * size, results, resultStart, size)
    return block < size && iv < size && result >= ALIKE.bytes
  }

  /**
   * Everything of an IV's size, raw, hex or base64, in the record's headers and key, and for a field in its document.
   */
  private *candidatesIn(
    { records }: DecryptedBatch,
    record: number,
    headers: readonly (Buffer | null)[],
    isField: boolean,
  ): Generator<Buffer> {
    for (const bytes of [...headers, spanAt(records.keys, record), isField ? spanAt(records.values, record) : null]) {
      if (bytes === null || bytes.length < this.size) continue
      if (bytes.length === this.size) yield bytes
      for (const [, hex, base64] of bytes.toString('latin1').replaceAll('\\/', '/').matchAll(this.encoded)) {
        yield hex ? Buffer.from(hex, 'hex') : Buffer.from(base64, 'base64')
      }
    }
  }
}

/** Copies `size` bytes over others, and returns how many of them were the same already. */
function replace(target: Buffer, targetStart: number, source: Buffer, sourceStart: number, size: number): number {
  let same = 0
  for (let at = 0; at < size; at++) {
    if (target[targetStart + at] === source[sourceStart + at]) same++
    target[targetStart + at] = source[sourceStart + at]
  }
  return same
}
