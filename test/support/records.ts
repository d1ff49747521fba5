// Records as tests write and read them, and as they travel to the Java client and back.

type Bytes = string | Uint8Array | null

export interface NewRecord {
  readonly partition?: number
  readonly timestamp?: number
  readonly key?: Bytes
  readonly value: Bytes
  readonly headers?: readonly (readonly [name: string, value: Bytes])[]
}

export interface StoredRecord<B = Buffer> {
  readonly partition: number
  readonly offset: number
  readonly timestamp: number
  readonly key: B | null
  readonly value: B | null
  readonly headers: [name: string, value: B | null][]
}

/** The last header of that name, as text. */
export function headerOf(record: StoredRecord, name: string): string | undefined {
  return record.headers.findLast((header) => header[0] === name)?.[1]?.toString()
}

export function encodeRecord({ partition, timestamp, key = null, value, headers = [] }: NewRecord): object {
  const encode = (bytes: Bytes) => (bytes === null ? null : Buffer.from(bytes).toString('base64'))
  const pairs = headers.map(([name, bytes]) => [name, encode(bytes)])
  return { partition, timestamp, key: encode(key), value: encode(value), headers: pairs }
}

export function decodeRecord(record: StoredRecord<string>): StoredRecord {
  const decode = (text: string | null) => (text === null ? null : Buffer.from(text, 'base64'))
  const headers = record.headers.map(([name, text]): [string, Buffer | null] => [name, decode(text)])
  return { ...record, key: decode(record.key), value: decode(record.value), headers }
}
