export type { Aes, Parameter } from './aes.ts'
export type { Mode } from './engine.ts'
export { fastestAes, portableAes } from './load.ts'
export { loadLegacyProvider } from './openssl.ts'
