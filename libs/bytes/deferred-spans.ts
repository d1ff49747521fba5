import type { Spans } from './spans.ts'

/**
 * Spans whose lengths are known, but whose bytes are not computed yet. Reading `bytes` or `starts` computes them at once,
 * so they serve wherever `Spans` do. A caller that only wants a copy can have another thread write it instead.
 */
export interface DeferredSpans extends Spans {
  /** Has the span at `index` written at `at` of `target`, which must be a view of a SharedArrayBuffer. */
  writeLater(index: number, target: Buffer, at: number): void
  /** Resolves when all that was asked of `writeLater` is in place. Until then, nothing may read or reuse those bytes. */
  readonly written: Promise<void>
}

export function isDeferred(spans: Spans): spans is DeferredSpans {
  return 'writeLater' in spans
}

/** The same spans, no longer deferred. If they were, this thread computes their bytes. */
export function computeNow({ count, bytes, starts, lengths }: Spans): Spans {
  return { count, bytes, starts, lengths }
}
