import { AES_BLOCK, viewOf } from '../../bytes/index.ts'
import { plausibilityBits } from '../../legacy/stored/index.ts'
import { Occurrences } from '../occurrences.ts'
import type { DecryptedBatch } from '../record-check.ts'
import type { Suspicion } from '../suspicion.ts'
import type { RecipeAssurance } from './recipe-assurance.ts'

/** How many plaintexts are compared with each other at a time. */
const WINDOW = 24
const WORDS = AES_BLOCK / 4
/** A random bit has each of its values this often in a window, but for once in 28,000 times. */
const LEAST_OF_EACH = 3
/** A block is orderly if so many of its bits are the same throughout a window. Of a random block, none is. */
const ORDERLY_BITS = 8
/** So many constant bits identify the start of a plaintext, even if a tenth of them differ. */
const USUAL_START = { bits: 28, differing: 0.1 }

/** The bits of a block that were the same throughout a window, and their values. */
interface ConstantBits {
  readonly mask: Int32Array
  readonly values: Int32Array
  readonly count: number
}

/**
 * Finds binary plaintexts whose first block is noise, under a recipe with one IV for all. That is what an IV in front
 * of the ciphertext decrypts to, and what an IV stored elsewhere leaves. There are two signs:
 * - One plaintext has in its second block what the earlier ones had in their first.
 * - Every bit of the first block is random throughout a window, though the second block is orderly. A UUID, a time, a
 *   tag or a length at the start would each keep some bits constant.
 */
export class RandomStartDetector {
  private readonly records = new Occurrences()
  private readonly applies: readonly boolean[]
  /** The first two blocks of each plaintext of the window. */
  private readonly blocks = [new Int32Array(WINDOW * WORDS), new Int32Array(WINDOW * WORDS)]
  private readonly partitions = new Int32Array(WINDOW)
  private readonly offsets = new Float64Array(WINDOW)
  private readonly isShifted = new Uint8Array(WINDOW)
  private filled = 0
  private allHaveTwoBlocks = true
  private usualStart: ConstantBits | undefined

  constructor(assurance: readonly RecipeAssurance[]) {
    this.applies = assurance.map(
      ({ repeats, blockSize, converted }) => repeats && blockSize === AES_BLOCK && !converted,
    )
  }

  /** `isBinary` is 1 for each plaintext of the part that has no form of its own to vouch for its start. */
  add({ records, partition, pieces, plaintexts, pieceRecipes }: DecryptedBatch, part: number, isBinary: Uint8Array) {
    const { bytes, starts, lengths } = plaintexts[part]
    const view = viewOf(bytes)
    const [first, second] = this.blocks
    for (let piece = 0; pieceRecipes && piece < isBinary.length; piece++) {
      if (!isBinary[piece] || !this.applies[pieceRecipes[part][piece]] || lengths[piece] < AES_BLOCK) continue
      const start = starts[piece]
      const hasTwoBlocks = lengths[piece] >= 2 * AES_BLOCK
      const row = this.filled++
      for (let word = 0; word < WORDS; word++) {
        first[row * WORDS + word] = view.getInt32(start + 4 * word)
        if (hasTwoBlocks) second[row * WORDS + word] = view.getInt32(start + AES_BLOCK + 4 * word)
      }
      this.allHaveTwoBlocks &&= hasTwoBlocks
      this.partitions[row] = partition
      this.offsets[row] = records.offsets[pieces[part].recordOf(piece)]
      const isShifted = hasTwoBlocks && this.startsAsUsual(second, row) && !this.startsAsUsual(first, row)
      this.isShifted[row] = Number(isShifted && isNoise(bytes.subarray(start, start + AES_BLOCK)))
      if (this.filled === WINDOW) this.endWindow()
    }
  }

  suspicions(): Suspicion[] {
    this.countRecords(false)
    const problem =
      'Binary plaintexts start with a block of random bytes, as they do when each record has an IV of its own.'
    const remedy =
      'If the old code put a random IV in front, use the layout <iv><ciphertext>. If it stored one beside the ' +
      'value, use iv: { header: NAME } or iv: { sibling: NAME }. If other records need the present ' +
      'recipe, keep both, and limit each to its records with only.'
    return this.records.count > 0 ? [{ records: [this.records], problem, remedy }] : []
  }

  private startsAsUsual(blocks: Int32Array, row: number): boolean {
    if (this.usualStart === undefined) return false
    const { mask, values, count } = this.usualStart
    let allowed = USUAL_START.differing * count
    for (let word = 0; word < WORDS && allowed >= 0; word++)
      allowed -= countBits((blocks[row * WORDS + word] ^ values[word]) & mask[word])
    return allowed >= 0
  }

  private endWindow(): void {
    const [first, second] = this.blocks
    const constant = constantBitsOf(first)
    if (constant.count >= USUAL_START.bits) this.usualStart = constant
    const isOrderlyAfter = constant.count === 0 && this.allHaveTwoBlocks && constantBitsOf(second).count >= ORDERLY_BITS
    this.countRecords(isOrderlyAfter && isEveryBitRandom(first))
  }

  /** Counts all the records of the window, or else those that are shifted, and empties it. */
  private countRecords(all: boolean): void {
    for (let row = 0; row < this.filled; row++)
      if (all || this.isShifted[row]) this.records.add(this.partitions[row], this.offsets[row])
    this.filled = 0
    this.allHaveTwoBlocks = true
  }
}

/** Bytes with the version and the variant of a UUID are not, since a format may well put one in front. */
function isNoise(block: Buffer): boolean {
  return plausibilityBits(block) <= 0 && !(block[6] >> 4 === 4 && block[8] >> 6 === 0b10)
}

function constantBitsOf(blocks: Int32Array): ConstantBits {
  const values = blocks.slice(0, WORDS)
  const mask = new Int32Array(WORDS).fill(-1)
  for (let at = WORDS; at < blocks.length; at++) mask[at % WORDS] &= ~(blocks[at] ^ values[at % WORDS])
  return { mask, values, count: mask.reduce((total, word) => total + countBits(word), 0) }
}

function isEveryBitRandom(blocks: Int32Array): boolean {
  for (let bit = 0; bit < 32 * WORDS; bit++) {
    let ones = 0
    for (let at = bit >> 5; at < blocks.length; at += WORDS) ones += (blocks[at] >>> (bit & 31)) & 1
    if (Math.min(ones, WINDOW - ones) < LEAST_OF_EACH) return false
  }
  return true
}

function countBits(word: number): number {
  let count = 0
  for (let left = word; left !== 0; left &= left - 1) count++
  return count
}
