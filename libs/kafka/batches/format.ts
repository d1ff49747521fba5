// Kafka's record batch, format 2 (KIP-98): where each field of its header lies, and its variable-length integers.
//
// record: length attributes timestamp_delta offset_delta key value [header: name value]

/** The byte position of each field in a batch's header. */
export const AT = {
  baseOffset: 0,
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  baseTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  producerEpoch: 51,
  baseSequence: 53,
  count: 57,
  records: 61,
} as const

export const MAGIC = 2
export const CODEC_BITS = 0x07
export const LOG_APPEND_TIME = 0x08
export const TRANSACTIONAL = 0x10
export const CONTROL = 0x20

/** Timestamps below this are exact as numbers, and so are their differences. Larger ones take a slow path as BigInt. */
export const NARROW_TIMESTAMP = 2 ** 50

/** Reads a 64-bit integer as a number, which is rounded beyond 2^53. */
export function readInt64(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4)
}

/** Reads zigzag integers. Past the end of `bytes` it reads zeros, so callers check `at` afterwards. */
export class VarintReader {
  constructor(
    readonly bytes: Buffer,
    public at: number,
  ) {}

  varint(): number {
    let byte = this.bytes[this.at++]
    let zigzag = byte & 0x7f
    for (let shift = 7; byte >= 0x80 && shift < 35; shift += 7) {
      byte = this.bytes[this.at++]
      zigzag |= (byte & 0x7f) << shift
    }
    return (zigzag >>> 1) ^ -(zigzag & 1)
  }

  /** The result is rounded beyond 2^52. `exactVarlong` is exact, but slower. */
  varlong(): number {
    let byte = this.bytes[this.at++]
    const negative = byte & 1
    let size = (byte & 0x7f) >> 1
    for (let scale = 64; byte >= 0x80 && scale < 2 ** 63; scale *= 128) {
      byte = this.bytes[this.at++]
      size += (byte & 0x7f) * scale
    }
    return negative ? -size - 1 : size
  }

  exactVarlong(): bigint {
    let zigzag = 0n
    for (let shift = 0n, byte = 0x80; byte >= 0x80 && shift < 70n; shift += 7n) {
      byte = this.bytes[this.at++]
      zigzag |= BigInt(byte & 0x7f) << shift
    }
    return (zigzag >> 1n) ^ -(zigzag & 1n)
  }

  /** A view of a length-prefixed string of bytes. */
  field(): Buffer | null {
    const length = this.varint()
    if (length < 0) return null
    this.at += length
    return this.bytes.subarray(this.at - length, this.at)
  }
}

export function varintSize(value: number): number {
  return (((31 - Math.clz32(((value << 1) ^ (value >> 31)) | 1)) / 7) | 0) + 1
}

/** The size of a string of bytes with its length in front. A negative length stands for null. */
export function fieldSize(length: number): number {
  return varintSize(length) + Math.max(length, 0)
}

/** Returns where the next byte goes. */
export function writeVarint(bytes: Buffer, start: number, value: number): number {
  let at = start
  let zigzag = ((value << 1) ^ (value >> 31)) >>> 0
  for (; zigzag >= 0x80; zigzag >>>= 7) bytes[at++] = (zigzag & 0x7f) | 0x80
  bytes[at] = zigzag
  return at + 1
}

export function writeVarlong(bytes: Buffer, value: bigint): number {
  let at = 0
  let zigzag = BigInt.asUintN(64, (value << 1n) ^ (value >> 63n))
  for (; zigzag >= 0x80n; zigzag >>= 7n) bytes[at++] = Number(zigzag & 0x7fn) | 0x80
  bytes[at] = Number(zigzag)
  return at + 1
}
