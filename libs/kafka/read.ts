import { setImmediate as turn } from 'node:timers/promises'
import { Bell } from './bell.ts'
import type { Cluster } from './cluster.ts'
import { type Chunk, type Range, Reader } from './reader.ts'

export interface ReadOptions {
  /** Make it small for a probe: 1 fetches a batch at a time. */
  readonly fetchBytes?: number
  readonly signal?: AbortSignal
}

/**
 * The committed records of the ranges, each partition in order. A chunk is valid until the next is asked for, and may
 * be empty. An end past the last stable offset is waited for.
 */
export async function* read(
  cluster: Cluster,
  ranges: readonly Range[],
  options: ReadOptions = {},
): AsyncGenerator<Chunk> {
  const { fetchBytes, signal } = options
  const bell = new Bell()
  const reader = new Reader(cluster, ranges, { fetchBytes, onReady: bell.ring })
  signal?.addEventListener('abort', bell.ring)
  try {
    for (;;) {
      signal?.throwIfAborted()
      const chunk = reader.poll()
      if (chunk) {
        yield chunk
        // Lets the socket take in the fetch ahead.
        await turn()
      } else if (reader.done) return
      else await bell.wait()
    }
  } finally {
    signal?.removeEventListener('abort', bell.ring)
    reader.close()
  }
}
