import type { Header, Spans } from '../bytes/index.ts'

/**
 * What `Transformer.transform` made of a batch. It gives no plaintext, and is valid until that transformer's next call.
 */
export interface TransformResult {
  /**
   * How many records were done. It is at least one, and less than the batch only when decryption keys were slow to
   * derive.
   */
  readonly count: number
  /** `OK`, or why the record failed. A tombstone is `OK`. */
  readonly reasons: Uint8Array
  /**
   * For each record, the index in `Transformer.recipeNames` of the recipe that read it, or that got furthest if none
   * did.
   */
  readonly recipes: Uint8Array
  /** The output's keys, which are the input's own unless keys are resealed. */
  readonly keys: Spans
  /** The output's values: null for a tombstone, and meaningless for a failure. */
  readonly values: Spans
  /** All the headers of those records in which one was resealed, by the record's index. */
  readonly headers: ReadonlyMap<number, readonly Header[]>
  /** How many envelopes were sealed under each AES-GCM key, by key id. Each uses up one nonce of that key's budget. */
  readonly seals: ReadonlyMap<number, number>
  /** For each of `Transformer.fieldPaths`, how many fields or headers it matched. */
  readonly fieldMatches: readonly number[]
  readonly decryptMs: number
  readonly sealMs: number
  /** Whether a record tested the recipes. False for a tombstone, or for a document that has none of the fields. */
  wasTried(index: number): boolean
}
