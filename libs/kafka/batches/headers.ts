import { type Header, viewOf } from '../../bytes/index.ts'
import { fieldSize, writeVarint } from './format.ts'

/** Headers in their wire form, so that the same ones can go on many records. */
export interface EncodedHeaders {
  readonly count: number
  readonly bytes: Buffer
  /** Of the same bytes. */
  readonly view: DataView
}

export const NO_HEADERS: EncodedHeaders = encodeHeaders([])

/** Gives the headers to add to the input record at `offset`. They are valid until the next call. */
export interface HeaderEncoder {
  encode(offset: number): EncodedHeaders
}

/** The same headers for every record. */
export class FixedHeaders implements HeaderEncoder {
  constructor(private readonly headers: EncodedHeaders) {}

  encode(): EncodedHeaders {
    return this.headers
  }
}

export function encodeHeaders(headers: readonly Header[]): EncodedHeaders {
  let size = 0
  for (const { name, value } of headers) size += fieldSize(name.length) + fieldSize(value?.length ?? -1)
  const bytes = Buffer.allocUnsafe(size)
  let at = 0
  for (const { name, value } of headers) at = writeField(bytes, writeField(bytes, at, name), value)
  return { count: headers.length, bytes, view: viewOf(bytes) }
}

function writeField(bytes: Buffer, start: number, field: Buffer | null): number {
  const at = writeVarint(bytes, start, field?.length ?? -1)
  if (field) bytes.set(field, at)
  return at + (field?.length ?? 0)
}
