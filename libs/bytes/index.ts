export { Copier, viewOf } from './copier.ts'
export type { Header, Records } from './records.ts'
export { NULL_LENGTH, type Spans, SpanWriter, sliceSpans, spanAt, spansOf } from './spans.ts'
export { decodeText, printable, textEncodingOf } from './text.ts'
