// What happens to a route's records, with no knowledge of Kafka: `Transformer` decrypts and seals them, `Breaker` halts
// a route whose records nearly all fail, and `Comparer` lets `verify` compare the output with the input.
//
// Two words recur. A "part" is one thing that a route reseals: the whole value, a field path, a header name or the key.
// A "piece" is one occurrence of a part in a record. The path `$.items[*].card` is one part, and may have many pieces.
export { Breaker, type BreakerDecision } from './breaker.ts'
export { type ComparableRecords, type Comparer, createComparer } from './comparer.ts'
export { adviceForFailures } from './failure-advice.ts'
export { headerLookup } from './parts/header-splitter.ts'
export { type DecryptedRecords, RecordDecryptor } from './record-decryptor.ts'
export { RecordFailures } from './record-failures.ts'
export { RecordOpener } from './record-opener.ts'
export {
  type Keys,
  mapRecipes,
  needsSchemas,
  type PartSettings,
  partsOf,
  schemaFormatOf,
  type TransformSettings,
} from './settings.ts'
export type { TransformResult } from './transform-result.ts'
export { createTransformer, type DeferredSealing, type RekeyableTransformer, type Transformer } from './transformer.ts'
export { NO_PREFIX, type PrefixType, prefixEnd } from './value-prefix.ts'
export { ValueSchemas } from './value-schemas.ts'
