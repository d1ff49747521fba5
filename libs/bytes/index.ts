// Byte strings in bulk: the types in which the other libs pass a batch of records around without making an object for
// each record. It also decodes the text files that users save.

export { AES_BLOCK } from './aes-block.ts'
export { asBuffer } from './as-buffer.ts'
export { Copier, copyWords, viewOf } from './copier.ts'
export { CachePrefetcher, prefetchCacheLines } from './cpu-cache.ts'
export { computeNow, type DeferredSpans, isDeferred } from './deferred-spans.ts'
export type { Header, Records } from './records.ts'
export { endOfSpans, NULL_LENGTH, type Spans, SpanWriter, sliceSpans, spanAt, spansOf } from './spans.ts'
export { decodeText, printable, textEncodingOf } from './text.ts'
