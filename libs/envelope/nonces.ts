import { randomFillSync } from 'node:crypto'
import type { Spans } from '../bytes/index.ts'

/**
 * Draws the nonces of a batch, each a salt and an IV side by side. One call for all of them costs as much as two or
 * three calls for a single nonce. No random bytes are kept for a later batch.
 */
export class RandomNonces {
  private salts: Spans
  private ivs: Spans

  constructor(
    private readonly saltLength: number,
    private readonly ivLength: number,
  ) {
    ;[this.salts, this.ivs] = this.allocate(0)
  }

  /** The result is valid until the next call. */
  draw(count: number): { salts: Spans; ivs: Spans } {
    if (count > this.ivs.count) [this.salts, this.ivs] = this.allocate(count * 2)
    const { salts, ivs } = this
    randomFillSync(ivs.bytes, 0, count * (this.saltLength + this.ivLength))
    const first = ({ bytes, starts, lengths }: Spans): Spans => ({ count, bytes, starts, lengths })
    return { salts: first(salts), ivs: first(ivs) }
  }

  private allocate(count: number): [salts: Spans, ivs: Spans] {
    const { saltLength, ivLength } = this
    const bytes = Buffer.alloc(count * (saltLength + ivLength))
    const column = (offset: number, length: number): Spans => ({
      count,
      bytes,
      starts: new Int32Array(count).map((_, index) => index * (saltLength + ivLength) + offset),
      lengths: new Int32Array(count).fill(length),
    })
    return [column(0, saltLength), column(saltLength, ivLength)]
  }
}
