/** For each call to Vault or KMS. Only a failure that may pass is tried again: never a denial. */
export const CALL_LIMITS = { timeoutMs: 5000, attempts: 3, firstPauseMs: 200 } as const
