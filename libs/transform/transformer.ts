import { type DeferredSpans, NULL_LENGTH, type Records, type Spans } from '../bytes/index.ts'
import { type BatchSealer, createBatchSealer, type EnvelopeFormat } from '../envelope/index.ts'
import { isBoundToKey, keysetFor } from './part-keys.ts'
import { type DecryptedRecords, RecordDecryptor } from './record-decryptor.ts'
import type { Keys, TransformSettings } from './settings.ts'
import type { TransformResult } from './transform-result.ts'

/** Lets a worker seal whole values later and elsewhere. */
export interface DeferredSealing {
  /** Takes the arguments of `sealer.seal`. Returns undefined if these values are to be sealed at once. */
  defer(sealer: BatchSealer, plaintexts: Spans, aads: Spans | undefined): DeferredSpans | undefined
}

/**
 * Turns one route's input records into its output records: it decrypts each part with `RecordDecryptor`, seals the
 * plaintexts, and puts the envelopes in place of the old ciphertext. A worker calls it for each batch, between fetching
 * and the breaker. A record that cannot be read is reported in the result, and throws nothing. Make one call at a time.
 */
export interface Transformer {
  readonly recipeNames: readonly string[]
  /**
   * The paths of `fields`, then `header NAME` for each of `headers`. Callers use them to report one that never matches.
   */
  readonly fieldPaths: readonly string[]
  /** Whether `transform` calls no module of the user's, needs no schema, and derives no slow key for each record. */
  readonly isQuickAndPure: boolean
  /**
   * Returns within about 100 ms, so that the caller can commit in between, even if only some of the records are done.
   * It always finishes the first record, however long that record's decryption key takes to derive.
   * With `sealing`, the result's values may be `DeferredSpans`.
   */
  transform(records: Records, sealing?: DeferredSealing): Promise<TransformResult>
  /** One sentence on why a record of the latest result failed, for its dead letter. It never quotes the record. */
  explain(index: number): string
}

export interface RekeyableTransformer extends Transformer {
  /** Switches to other keysets. If they do not fit the route, it throws and keeps the old ones. */
  useKeys(keys: Keys): void
  /** What the latest `transform` decrypted. It holds plaintext, and is valid until the next call. */
  lastDecrypted(): DecryptedRecords
}

export function createTransformer(settings: TransformSettings, keys: Keys): RekeyableTransformer {
  const decryptor = new RecordDecryptor(settings, keys)
  const { parts, splitter } = decryptor
  const formats = parts.map((part): EnvelopeFormat => (part.deterministic ? 'tink' : settings.envelope.format))
  const sealersFor = (keys: Keys): BatchSealer[] =>
    parts.map((part, index) => createBatchSealer(keysetFor(part, keys), formats[index]))
  let sealers = sealersFor(keys)
  let latest: DecryptedRecords

  async function transform(records: Records, sealing?: DeferredSealing): Promise<TransformResult> {
    const began = performance.now()
    latest = await decryptor.decrypt(records)
    const decrypted = performance.now()
    const { count, failures, recipes, testedRecipes, pieces, plaintexts, fieldMatches } = latest

    const seals = new Map<number, number>()
    const envelopes: Spans[] = []
    // Seal the parts from last to first: the key is the last part, and the others may need its envelope as associated
    // data.
    for (let part = parts.length - 1; part >= 0; part--) {
      const sealer = sealers[part]
      const bound = isBoundToKey(parts[part], settings.envelope.aad)
      const aads = bound ? pieces[part].repeatPerPiece(envelopes[splitter.keyPart] ?? records.keys, count) : undefined
      const isWholeValue = parts[part].kind === 'value' && !settings.prefix?.keep
      const deferred = isWholeValue ? sealing?.defer(sealer, plaintexts[part], aads) : undefined
      envelopes[part] = deferred ?? sealer.seal(plaintexts[part], aads)
      const spent = sealer.spendsNonces ? countPresent(plaintexts[part]) : 0
      if (spent > 0) seals.set(sealer.keyId, (seals.get(sealer.keyId) ?? 0) + spent)
    }
    const encodingOf = (part: number) => (formats[part] === 'jwe' ? 'text' : 'base64')
    return {
      count,
      reasons: failures.reasons.subarray(0, count),
      recipes: recipes.subarray(0, count),
      ...splitter.join(records, count, envelopes, failures, encodingOf),
      seals,
      fieldMatches,
      decryptMs: decrypted - began,
      sealMs: performance.now() - decrypted,
      wasTried: (index) => testedRecipes[index] === 1 || failures.has(index),
    }
  }

  return {
    recipeNames: decryptor.recipeNames,
    fieldPaths: decryptor.fieldPaths,
    isQuickAndPure: decryptor.isQuickAndPure,
    transform,
    explain: (index) => latest.failures.explain(index),
    lastDecrypted: () => latest,
    useKeys(next) {
      const nextSealers = sealersFor(next)
      decryptor.useKeys(next)
      sealers = nextSealers
    },
  }
}

function countPresent({ count, lengths }: Spans): number {
  let present = 0
  for (let index = 0; index < count; index++) if (lengths[index] !== NULL_LENGTH) present++
  return present
}
