import { brotliDecompressSync, inflateRawSync, inflateSync } from 'node:zlib'
import { AES_BLOCK } from '../../../bytes/index.ts'
import { Occurrences } from '../../occurrences.ts'
import type { NameMeaning } from './name-meanings.ts'
import { Repetitions } from './repetitions.ts'
import { hasFormOfId, type RandomValue, type ValueForm } from './value-forms.ts'

/** So many values are more than an accident, such as a hash that someone pasted into a form. */
const SEVERAL = 8
/** A shorter value may be a word or a code that only looks random. */
const LONG_BYTES = 12
/** So many characters of base64 have only letters and digits once in 300,000 times. */
const ALPHANUMERIC_CHARACTERS = 400
/** That of DES and Blowfish. */
const SHORTEST_BLOCK = 8
const MAX_SIZES = 32
/** Counts of AES blocks that no common hash, key or signature has, nor any list of SHA-256 hashes. */
const UNUSUAL_BLOCKS = [5, 7, 9, 11, 13, 15]
/** The sizes of the addresses of networks and blockchains. */
const ADDRESS_SIZES = [4, 6, 16, 20, 21, 25, 32, 33, 36]
/** Content that is no longer than this, and of one size, may be the id or the hash of the content. */
const SHA256_BYTES = 32
/** Tink's envelopes, which Reseal writes, start with this byte and a key id of four bytes. */
const ENVELOPE = { version: 1, prefix: 5, shortest: 21, keys: 8 }

/**
 * Counts the forms of the values at one place, and judges those that are random bytes. No secret of the route decrypts
 * them, and the bytes of one value cannot tell ciphertext from a hash. So it takes other evidence to call them
 * ciphertext: the place's name, their sizes, what they have in common, or what the place held at other times.
 */
export class PlaceValues {
  /** The records in which the place held random bytes. */
  readonly records = new Occurrences()
  private readonly counts = { all: 0, random: 0, long: 0, different: 0, prose: 0, labelled: 0, compressed: 0 }
  /** How many times a run of random values has begun, and whether the latest value was one. */
  private runs = 0
  private isInRun = false
  private readonly sizes = new Set<number>()
  private areWholeBlocks = true
  private readonly alphabets = new Set<RandomValue['alphabet']>()
  private differentBytes = 0
  private readonly repetitions = new Repetitions()
  private readonly envelopeKeys = new Set<string>()

  constructor(private readonly meaning: NameMeaning) {}

  add(form: ValueForm, partition: number, offset: number): void {
    const { counts } = this
    counts.all++
    if (form === 'prose' || form === 'labelled') counts[form]++
    const isRandom = typeof form === 'object' && this.addUnlessKnown(form)
    if (isRandom && !this.isInRun) this.runs++
    this.isInRun = isRandom
    if (isRandom) this.records.add(partition, offset)
  }

  /** Why the values are taken for ciphertext, in words that follow "It holds". Undefined if nothing says so. */
  evidence(): string | undefined {
    const { counts, meaning, sizes, areWholeBlocks } = this
    if (!this.hasManyRandom() || this.areAlphanumericIds() || this.mayBeIds() || counts.compressed > 0) return undefined
    if (meaning === 'ciphertext') return 'random bytes, under a name that says that they are encrypted'
    const isReadableByName =
      meaning === 'personal' ||
      (meaning === 'address' && [...sizes].some((size) => !ADDRESS_SIZES.includes(size))) ||
      (meaning === 'content' && (sizes.size > 1 || Math.max(...sizes) > SHA256_BYTES))
    if (isReadableByName) return 'random bytes, where data that can be read would be expected'
    const repeated = this.repetitions.describe()
    if (repeated || meaning === 'opaque') return repeated
    if (Math.min(counts.long, counts.prose) >= SEVERAL * this.runs) {
      return 'random bytes in some stretches of the topic, and readable text in others'
    }
    const hasUnusualSize = UNUSUAL_BLOCKS.some((blocks) => sizes.has(blocks * AES_BLOCK))
    return areWholeBlocks && hasUnusualSize && counts.different >= SEVERAL
      ? 'random bytes in whole AES blocks, of a size that hashes and signatures do not have'
      : undefined
  }

  /** Whether the values could be ciphertext, though there may be no evidence that they are. */
  mayBeCiphertext(): boolean {
    const { counts, meaning } = this
    if (counts.labelled > counts.all / 4) return true
    if (this.areAlphanumericIds() || counts.compressed > 0) return false
    const isSuspectName = meaning === 'ciphertext' || meaning === 'personal'
    const isConstant = counts.different === 1 && counts.random >= SEVERAL
    return (this.hasManyRandom() && !isConstant) || (isSuspectName && counts.long > 0)
  }

  /** Returns false for an envelope or an id, which do not count as random bytes. */
  private addUnlessKnown({ bytes, alphabet }: RandomValue): boolean {
    const { counts, repetitions } = this
    if (this.isEnvelope(bytes)) return false
    const isDifferent = repetitions.add(bytes)
    // Under a fixed IV, all values may have the form of an id by one piece of luck.
    if (hasFormOfId(bytes) && repetitions.describe() === undefined) return false
    if (counts.random++ < SEVERAL && this.meaning === 'content' && isCompressed(bytes)) counts.compressed++
    if (bytes.length >= LONG_BYTES) counts.long++
    if (this.sizes.size < MAX_SIZES) this.sizes.add(bytes.length)
    if (bytes.length % AES_BLOCK !== 0) this.areWholeBlocks = false
    this.alphabets.add(alphabet)
    if (isDifferent) {
      counts.different++
      this.differentBytes += bytes.length
    }
    return true
  }

  /** Whether random values are most of the place's, or a good share of them, or fill stretches of the topic. */
  private hasManyRandom(): boolean {
    const { all, random, long } = this.counts
    if (long === 0) return random >= SEVERAL && random > 0.75 * all
    return random > all / 2 || long >= Math.max(SEVERAL, all / 4) || long >= SEVERAL * this.runs
  }

  /** Whether the values are like the random ids by which a member such as `card` may refer to something. */
  private mayBeIds(): boolean {
    const { sizes, counts, repetitions } = this
    if (this.meaning === 'ciphertext') return false
    // Ciphertext this short has no room for an IV, so it would all be under one keystream.
    if (Math.max(...sizes) < SHORTEST_BLOCK) return repetitions.changesOfTopBits > counts.different / 4
    return !this.alphabets.has('bytes') && !this.areWholeBlocks && sizes.size < 3
  }

  /** Base58 and base62 are used for ids and for the addresses of blockchains, and not for ciphertext. */
  private areAlphanumericIds(): boolean {
    const hasNoSymbols = this.alphabets.size === 1 && this.alphabets.has('alphanumeric')
    return hasNoSymbols && (this.differentBytes * 4) / 3 >= ALPHANUMERIC_CHARACTERS
  }

  /** Old ciphertext may start with the same version byte, but goes on with more different bytes than there are keys. */
  private isEnvelope(bytes: Buffer): boolean {
    if (bytes[0] !== ENVELOPE.version || bytes.length < ENVELOPE.shortest) return false
    const prefix = bytes.toString('hex', 0, ENVELOPE.prefix)
    if (this.envelopeKeys.size < ENVELOPE.keys) this.envelopeKeys.add(prefix)
    return this.envelopeKeys.has(prefix)
  }
}

/** These formats have no signature, or several. Random bytes can be a valid stream too, but only one that holds little. */
function isCompressed(bytes: Buffer): boolean {
  return [inflateSync, inflateRawSync, brotliDecompressSync].some((decompress) => {
    try {
      return decompress(bytes, { maxOutputLength: 1 << 20 }).length > Math.max(LONG_BYTES, bytes.length / 2)
    } catch {
      return false
    }
  })
}
