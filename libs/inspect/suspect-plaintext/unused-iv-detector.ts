import { AES_BLOCK, NULL_LENGTH, type Records } from '../../bytes/index.ts'
import { traitsOf } from '../../legacy/index.ts'
import type { PartSettings } from '../../transform/index.ts'
import { Occurrences } from '../occurrences.ts'
import type { DecryptedBatch } from '../record-check.ts'
import type { Suspicion } from '../suspicion.ts'

const IV_NAME = /(^|[-_.])(iv|IV)$|[a-z]I[vV]$|vector$/
/** Sixteen bytes in hex or base64. */
const ENCODED_BLOCK = /^([\da-fA-F]{32}|[\w+/-]{22}(==)?)$/

/**
 * Finds binary plaintexts that were decrypted with one IV for all, although their records carry an IV in a header that
 * no recipe reads. A wrong IV garbles only the first block, and in binary data nothing else would show that.
 */
export class UnusedIvDetector {
  private readonly records = new Occurrences()
  private readonly hasFixedIv: readonly boolean[]
  private firstIv: Buffer | undefined
  private varies = false

  /** `usedHeaders` are those that any recipe of the route reads. */
  constructor(
    { recipes }: PartSettings,
    private readonly usedHeaders: ReadonlySet<string>,
  ) {
    this.hasFixedIv = recipes.map(traitsOf).map(({ reusesKeyAndIv, aead }) => reusesKeyAndIv && !aead)
  }

  /** `isBinary` is 1 for each plaintext of the part that has no form of its own to vouch for its start. */
  add(
    { records, partition, pieces, plaintexts, pieceRecipes }: DecryptedBatch,
    part: number,
    isBinary: Uint8Array,
  ): void {
    for (let piece = 0; pieceRecipes && piece < isBinary.length; piece++) {
      if (!isBinary[piece] || !this.hasFixedIv[pieceRecipes[part][piece]]) continue
      const record = pieces[part].recordOf(piece)
      if (records.headerCounts[record] === 0 || plaintexts[part].lengths[piece] === NULL_LENGTH) continue
      for (const iv of unusedIvsIn(records.headers(record), this.usedHeaders)) {
        this.firstIv ??= Buffer.from(iv)
        this.varies ||= !this.firstIv.equals(iv)
        this.records.add(partition, records.offsets[record])
      }
    }
  }

  suspicions(): Suspicion[] {
    const problem =
      'The records carry an IV of their own in a header, and the recipe reads them all with one IV, which would garble ' +
      'the start of each plaintext.'
    const remedy = 'Give the recipe iv: { header: NAME }, with the encoding of that header.'
    return this.varies ? [{ records: [this.records], problem, remedy }] : []
  }
}

/** The decoded values of the headers that are named as IVs, have an IV's size, and are read by no recipe. */
export function unusedIvsIn(headers: ReturnType<Records['headers']>, usedHeaders: ReadonlySet<string>): Buffer[] {
  return headers.flatMap(({ name, value }) => {
    if (!value || value.length < AES_BLOCK || !IV_NAME.test(`${name}`) || usedHeaders.has(`${name}`)) return []
    if (value.length === AES_BLOCK) return [value]
    const text = value.toString('latin1')
    return ENCODED_BLOCK.test(text) ? [Buffer.from(text, text.length === 2 * AES_BLOCK ? 'hex' : 'base64')] : []
  })
}
