/**
 * Seals per AES-GCM key. NIST SP 800-38D allows 2^32 with random 12-byte IVs. What is counted is a lower bound,
 * since aborted transactions and other users of the key spend nonces too, so a route halts at half of that.
 */
export const NONCE_BUDGET = { warnAt: 2 ** 30, haltAt: 2 ** 31 } as const

export const NONCE_BUDGET_HINT =
  'Rotate the key: reseal keys add FILE, give the keyset to every reader, then reseal keys promote FILE ID. ' +
  'A key added with --type xaes-256-gcm has no budget to run out of.'
