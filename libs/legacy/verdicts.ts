import { NULL_LENGTH, type Spans } from '../bytes/index.ts'

/** The winner of a value that no attempt has read. */
export const UNREAD = -1

/** What is known so far of each value in a batch. */
export class Verdicts {
  readonly faults: Uint8Array
  readonly reasons: Uint8Array
  readonly recipes: Uint8Array
  readonly fits: Uint8Array
  /** No other recipe may try. */
  readonly settled: Uint8Array
  /** A tag or an HMAC has failed. */
  readonly forged: Uint8Array
  /** The faults of the attempt in hand. */
  readonly trial: Uint8Array
  /** The attempt that read it. */
  readonly winners: Int16Array

  constructor(capacity: number) {
    this.faults = new Uint8Array(capacity)
    this.reasons = new Uint8Array(capacity)
    this.recipes = new Uint8Array(capacity)
    this.fits = new Uint8Array(capacity)
    this.settled = new Uint8Array(capacity)
    this.forged = new Uint8Array(capacity)
    this.trial = new Uint8Array(capacity)
    this.winners = new Int16Array(capacity)
  }

  reset({ count, lengths }: Spans): void {
    for (const table of [this.faults, this.recipes, this.fits, this.forged]) table.fill(0, 0, count)
    this.winners.fill(UNREAD, 0, count)
    for (let index = 0; index < count; index++) this.settled[index] = lengths[index] === NULL_LENGTH ? 1 : 0
  }
}
