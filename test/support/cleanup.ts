import { AsyncLocalStorage } from 'node:async_hooks'

interface Failure {
  message: string
}

/** It is given the test's failure, if there was one, and may add what it knows to the message. */
type Cleanup = (failure?: Failure) => unknown

// Vitest's own onTestFinished cannot tell concurrent tests apart unless each passes its context along.
const scopes = new AsyncLocalStorage<Cleanup[]>()

/** Runs when the calling test ends; from a `beforeAll`, when its file does. */
export function onCleanup(cleanup: Cleanup): void {
  scopes.getStore()?.push(cleanup)
}

export async function withCleanup<T>(work: () => Promise<T>, failure?: () => Failure | undefined): Promise<T> {
  const cleanups: Cleanup[] = []
  try {
    return await scopes.run(cleanups, work)
  } finally {
    for (const cleanup of cleanups.reverse()) await cleanup(failure?.())
  }
}
