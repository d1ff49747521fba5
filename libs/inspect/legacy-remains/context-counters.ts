import { EFFORT, type Effort } from './candidate.ts'

const SIZE = 1 << 14
/**
 * For each effort above the lowest: how many of a context's first candidates get it, and one in how many after that.
 * The intervals are primes, so that they do not fall into step with a producer that writes kinds of record in rotation.
 */
const EVERYTHING = { first: 128, thenEvery: 2039 }
const USUAL_KEYS = { first: 4096, thenEvery: 127 }
/** How many candidates get every effort after one of their context looked like ciphertext. */
const CLOSE_LOOKS = 1024
/**
 * A context sets `needsResults` this many candidates before its effort drops. The margin is needed because the waiting
 * candidates are only tried at the end of a record.
 */
const RESULTS_MARGIN = 32
/** All tokens of this length or more count as having the same length. */
const MAX_DISTINCT_LENGTH = 160
/** How many bytes at the end of a name go into the hash. */
const NAME_BYTES = 12

/**
 * The bytes that may stand between a name and its value: 2 for `:` and `=`, of which there must be one, and 1 for
 * others.
 */
const BETWEEN = new Uint8Array(256)
for (const byte of Buffer.from('"\'\\ [')) BETWEEN[byte] = 1
for (const byte of Buffer.from(':=')) BETWEEN[byte] = 2

/** Where the name ends in `"name": "` or `name=`, when a token at `start` follows one. Otherwise -1. */
export function nameEndBefore(bytes: Buffer, first: number, start: number): number {
  let at = start
  let seen = 0
  while (at > first && start - at < 12 && BETWEEN[bytes[at - 1]] !== 0) seen |= BETWEEN[bytes[--at]]
  return seen >= 2 && at > first ? at : -1
}

/**
 * Counts candidates by context, to decide how much effort the next one gets and how many chances there were for a false
 * alarm. A context is a candidate's origin, the name in front of it and its length. It is a cheap stand-in for the
 * candidate's JSON path, which would cost too much to work out for each. Contexts are hashed into a table of a fixed
 * size. Two that collide only seem to have had more candidates than they did.
 */
export class ContextCounters {
  private readonly tokens = new Int32Array(SIZE)
  private readonly trials = new Float64Array(SIZE)
  /** For each context, how many more candidates get every effort because an earlier one looked like ciphertext. */
  private readonly closeLooksLeft = new Uint16Array(SIZE)
  /**
   * Asks the caller to try the waiting candidates. It is set when a context is about to get less effort, which must not
   * happen if those candidates turn out to be ciphertext.
   */
  needsResults = false
  /** How many tokens have been among the first of their context. */
  earlyTokens = 0
  private usedContexts = 0
  private totalTrials = 0

  /** Returns the number of a token's context. `nameEnd` is what `nameEndBefore` returned. */
  of(origin: number, bytes: Buffer, first: number, nameEnd: number, length: number): number {
    let hash = 0
    let digits = 0
    for (let at = nameEnd - 1; at >= first && at >= nameEnd - NAME_BYTES && bytes[at] > 0x2c; at--) {
      hash = Math.imul(hash, 31) + bytes[at]
      if (bytes[at] >= 0x30 && bytes[at] <= 0x39) digits++
    }
    // Names with several digits are probably the ids that a map is keyed by. They share one context, or they would fill
    // the table.
    const name = digits > 1 ? 1 : hash
    const shape = origin * 256 + Math.min(length, MAX_DISTINCT_LENGTH)
    return Math.imul(Math.imul(name, 0x85ebca6b) ^ shape, 0x9e3779b1) >>> 18
  }

  /**
   * Counts a token and returns its effort. A context that has shown no ciphertext gets the higher efforts only now and
   * then.
   */
  effortFor(context: number): Effort {
    const seen = this.tokens[context]
    this.tokens[context] = (seen + 1) & 0x3fffffff
    if (seen < EVERYTHING.first) this.earlyTokens++
    if (this.closeLooksLeft[context] > 0) {
      if (--this.closeLooksLeft[context] === RESULTS_MARGIN) this.needsResults = true
      return EFFORT.everything
    }
    if (seen === EVERYTHING.first - RESULTS_MARGIN) this.needsResults = true
    if (seen < EVERYTHING.first || seen % EVERYTHING.thenEvery === 0) return EFFORT.everything
    return seen < USUAL_KEYS.first || seen % USUAL_KEYS.thenEvery === 0 ? EFFORT.usualKeys : EFFORT.routeKeys
  }

  lookCloselyAt(context: number): void {
    this.closeLooksLeft[context] = CLOSE_LOOKS
  }

  countTrial(context: number): void {
    if (this.trials[context]++ === 0) this.usedContexts++
    this.totalTrials++
  }

  /**
   * The weight of one candidate of this context in the topic-wide mean that `PlaceEvidence` takes. The weights of all
   * candidates add up to 1, which is what bounds the chance of a false alarm. Half of the weight is spread evenly over
   * candidates and half evenly over contexts, so that a rare field is not drowned by a billion hashes elsewhere.
   */
  shareOf(context: number | undefined): number {
    return 0.5 / this.totalTrials + (context === undefined ? 0 : 0.5 / (this.usedContexts * this.trials[context]))
  }

  /** How many candidates a context has had, or all contexts together if none is given. */
  trialsIn(context?: number): number {
    return context === undefined ? this.totalTrials : this.trials[context]
  }
}
