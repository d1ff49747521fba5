import { AES_BLOCK } from '../../../bytes/index.ts'

/** How many different blocks are remembered for each end of a value. */
const MAX_BLOCKS = 16
/** How much of the latest value is kept, to compare the next one with. */
const KEPT_BYTES = 256
const LEAST_REPEATED_BLOCKS = 3
/** Two random values of `bytes` bytes have the same top bits once in 256 times. */
const KEYSTREAM = { bytes: 8, differing: 4, pairs: 12, share: 0.75 }

/**
 * Looks for what the random values of one place have in common if they were encrypted with no IV or a fixed one. Two
 * hashes are either the same or have nothing in common.
 */
export class Repetitions {
  /** How many values had other top bits than the one before. Under one keystream, no ASCII text has. */
  changesOfTopBits = 0
  /** Blocks that have been first or last in a value, each with the block that stood next to it. */
  private readonly firstBlocks = new Map<string, string>()
  private readonly lastBlocks = new Map<string, string>()
  private repeatedBlocks = 0
  private previous = Buffer.alloc(0)
  private pairs = 0
  private pairsUnderOneKeystream = 0

  /** Returns false, and counts nothing, for a value that is the same as the one before it. */
  add(value: Buffer): boolean {
    const { previous } = this
    const start = value.subarray(0, KEPT_BYTES)
    if (previous.equals(start)) return false
    this.previous = Buffer.from(start)
    if (previous.length > 0 && !haveSameTopBits(value, previous)) this.changesOfTopBits++
    if (Math.min(value.length, previous.length) >= KEYSTREAM.bytes) {
      this.pairs++
      if (mayShareKeystream(value, previous)) this.pairsUnderOneKeystream++
    }
    const blocks = value.length / AES_BLOCK
    if (!Number.isInteger(blocks) || blocks < 2) return true
    const block = (index: number) => value.toString('latin1', index * AES_BLOCK, (index + 1) * AES_BLOCK)
    // An id may be two UUIDs, of which the first is that of a tenant or the like.
    if (value[8] >> 6 !== 0b10) this.addBlock(this.firstBlocks, block(0), block(1))
    this.addBlock(this.lastBlocks, block(blocks - 1), block(blocks - 2))
    return true
  }

  /** What has been seen, in words that follow "It holds". Undefined if that is nothing. */
  describe(): string | undefined {
    if (this.repeatedBlocks >= LEAST_REPEATED_BLOCKS) {
      return 'random bytes in which whole AES blocks recur between different values, as in ECB or under a fixed IV'
    }
    return this.pairs >= KEYSTREAM.pairs && this.pairsUnderOneKeystream >= KEYSTREAM.share * this.pairs
      ? 'random bytes that differ from each other only as texts do, as in a stream mode under a fixed IV'
      : undefined
  }

  /** The neighbour must differ, since lists of SHA-256 hashes can share two blocks at a time. */
  private addBlock(blocks: Map<string, string>, block: string, neighbour: string): void {
    const known = blocks.get(block)
    if (known === undefined && blocks.size === MAX_BLOCKS) blocks.clear()
    if (known !== undefined && known !== neighbour && new Set(block).size > AES_BLOCK / 2) this.repeatedBlocks++
    blocks.set(block, neighbour)
  }
}

/** Under one keystream, ASCII texts give bytes with the same top bits. Ids from a counter differ in fewer bytes. */
function mayShareKeystream(one: Buffer, other: Buffer): boolean {
  const differs = (byte: number, at: number) => at < other.length && byte !== other[at]
  return haveSameTopBits(one, other) && one.subarray(0, AES_BLOCK).filter(differs).length >= KEYSTREAM.differing
}

function haveSameTopBits(one: Buffer, other: Buffer): boolean {
  for (let at = 0; at < Math.min(one.length, other.length, AES_BLOCK); at++) {
    if ((one[at] ^ other[at]) >= 0x80) return false
  }
  return true
}
