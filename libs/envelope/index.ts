// The output side of a migration: Tink keysets and their files, and sealing and opening batches of envelopes in Tink's
// format or as JWE. Applications use public.ts instead, which takes one value at a time.
export { decodeBase64, envelopeFromText } from './base64.ts'
export { keyedFingerprint, keyFingerprint } from './fingerprint.ts'
export { exportJwks } from './jwe.ts'
export { KEY_TYPES, type Key, type KeyType } from './key.ts'
export { addKey, createKeyset, describeKeys, type Keyset, type KeysetInfo, promoteKey, setKeyStatus } from './keyset.ts'
export { decodeKeyset, encodeKeyset } from './keyset-binary.ts'
export { plainKeyset } from './keyset-contents.ts'
export { formatKeysetFile, isWrapped, type KeysetFile, parseKeysetFile } from './keyset-file.ts'
export { NONCE_BUDGET, NONCE_BUDGET_HINT } from './nonce-budget.ts'
export { EnvelopeError, envelopeError, oneSpan } from './open-one.ts'
export { type BatchOpener, createBatchOpener, type KeyUse } from './opener.ts'
export {
  type BatchSealer,
  createBatchSealer,
  createPositionalSealer,
  ENVELOPE_FORMATS,
  type EnvelopeFormat,
  type PositionalSealer,
} from './sealer.ts'
export { type EnvelopeLocations, type OpenedValues, ValueOpener } from './value-opener.ts'
