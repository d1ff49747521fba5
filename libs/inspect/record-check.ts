import type { Records } from '../bytes/index.ts'
import type { DecryptedRecords } from '../transform/index.ts'
import type { Finding } from './finding.ts'

/**
 * The first `count` records of a batch, with the plaintext of each resealed part. Valid only during the call that gets
 * it.
 */
export interface DecryptedBatch extends Pick<DecryptedRecords, 'count' | 'failures' | 'pieces' | 'plaintexts'> {
  readonly partition: number
  /** Their offsets are those of the input, even when the records are from the output. */
  readonly records: Records
  /**
   * Which recipe read each piece. Undefined for output records whose input no longer exists: `pieces` then holds
   * envelopes, and only the plaintexts and what was passed through say anything about the old producers.
   */
  readonly pieceRecipes: DecryptedRecords['pieceRecipes'] | undefined
}

/**
 * One of the tests that `Inspector` puts a route's records through. It sees each partition's records in order, though
 * partitions may take turns, and a sample has gaps. Its memory must not grow with the number of records.
 */
export interface RecordCheck {
  inspect(batch: DecryptedBatch): void | Promise<void>
  /** Called once, after the last batch. At most one finding for each kind and place. */
  findings(): Finding[] | Promise<Finding[]>
  /** The places that may hold old ciphertext, with nothing to tell whether they do. Called after the last batch. */
  undecidedPlaces?(): string[]
}
