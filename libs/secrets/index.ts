// Reads secrets from the environment, files and Vault. Loads, saves and watches keyset files, plain or wrapped by a key service.
export { KEK_FORMS } from './key-services/index.ts'
export { KeysetStore, type KeysetWrapping, loadKeyset } from './keyset-store.ts'
export type { KeysetSource, SecretRef } from './schema.ts'
export { decodeSecret, readSecret } from './secret.ts'
export { fileProblem, readBounded, readSmallFile } from './small-file.ts'
export { type KeysetWatcher, watchKeyset } from './watch.ts'
