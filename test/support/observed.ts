import type { Reseal } from './cli.ts'

/** For a config's `http`. */
export const ANY_PORT = { port: 0 }

export interface Served {
  readonly url: string
  get(path: string): Promise<{ status: number; text: string }>
}

/** What a worker serves, once it has logged its address. */
export async function servedBy(worker: Reseal): Promise<Served> {
  const url = String((await worker.waitForLog((line) => line.url)).url)
  return {
    url,
    async get(path) {
      const reply = await fetch(new URL(path, url))
      return { status: reply.status, text: await reply.text() }
    },
  }
}
