import { setTimeout as sleep } from 'node:timers/promises'

/** The condition's first truthy result. One that throws is tried again, and its latest error explains a time-out. */
export async function waitFor<T>(
  what: string,
  condition: () => T | Promise<T>,
  { timeoutMs = 90_000, intervalMs = 100 } = {},
): Promise<NonNullable<Exclude<T, false>>> {
  const deadline = Date.now() + timeoutMs
  for (;;) {
    let cause: unknown
    try {
      const result = await condition()
      if (result) return result as NonNullable<Exclude<T, false>>
    } catch (error) {
      cause = error
    }
    if (Date.now() > deadline) throw new Error(`Timed out waiting for ${what}`, { cause })
    await sleep(intervalMs)
  }
}
