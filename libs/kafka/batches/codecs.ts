import { createRequire } from 'node:module'
import zlib from 'node:zlib'

/** Kafka's codecs. The position of each is its number in a batch's attributes. */
export const CODEC_NAMES = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const

export type Codec = (typeof CODEC_NAMES)[number]

/** The most that one batch may decompress to. */
export const MAX_BATCH_BYTES = 128 * 2 ** 20

export class BatchTooLarge extends Error {}

// A codec is loaded by the first batch that needs it. That is in synchronous code, so `import()` will not do.
const require = createRequire(import.meta.url)

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1')
/** The magic, the format's version, and the oldest version that can read it. */
export const XERIAL_HEADER = Buffer.from([...XERIAL_MAGIC, 0, 0, 0, 1, 0, 0, 0, 1])
const ZSTD_BLOCK_BYTES = 128 * 1024

function limit(size: number): number {
  if (size > MAX_BATCH_BYTES) throw new BatchTooLarge()
  return size
}

function withZlib(inflate: (bytes: Buffer, options: zlib.ZlibOptions) => Buffer, bytes: Buffer): Buffer {
  try {
    return inflate(bytes, { maxOutputLength: MAX_BATCH_BYTES, chunkSize: 64 * 1024 })
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE' ? new BatchTooLarge() : error
  }
}

/** Java frames its blocks as xerial does, and librdkafka writes one bare block. Each starts with its full size. */
function unsnappy(bytes: Buffer): Buffer[] {
  const snappy: typeof import('snappyjs').default = require('snappyjs')
  const blocks = bytes.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC) ? [] : [bytes]
  for (let at = blocks.length > 0 ? bytes.length : XERIAL_HEADER.length; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at)
    blocks.push(bytes.subarray(at + 4, end))
    at = end
  }
  limit(blocks.reduce((total, block) => total + snappySize(block), 0))
  return blocks.map((block) => snappy.uncompress(block, MAX_BATCH_BYTES))
}

function snappySize(block: Buffer): number {
  let size = 0
  for (let i = 0; i < 5 && (i === 0 || block[i - 1] >= 0x80); i++) size += (block[i] & 0x7f) * 128 ** i
  return size
}

/** The library takes no cap, so the frame's block headers are read first for the most that it can come to. */
function unlz4(bytes: Buffer): Buffer {
  const flags = bytes.readUInt8(4)
  const blockLimit = 2 ** (8 + 2 * ((bytes.readUInt8(5) >> 4) & 7))
  let at = 7 + (flags & 0x08 ? 8 : 0) + (flags & 0x01 ? 4 : 0)
  let most = 0
  for (let header = bytes.readUInt32LE(at); header !== 0; header = bytes.readUInt32LE(at)) {
    const size = header & 0x7fffffff
    most = limit(most + (size === header ? Math.min(blockLimit, size * 255) : size))
    at += 4 + size + (flags & 0x10 ? 4 : 0)
  }
  const lz4: typeof import('lz4-napi') = require('lz4-napi')
  return lz4.decompressFrameSync(bytes.subarray(0, at + 4 + (flags & 0x04 ? 4 : 0)))
}

/** Node has zstd from 22.15. The library for older ones takes no cap, so the frames are measured first (RFC 8878). */
function unzstd(stored: Buffer): Uint8Array {
  const { zstdDecompressSync } = zlib as { zstdDecompressSync?: (bytes: Buffer) => Buffer }
  if (zstdDecompressSync) return withZlib(zstdDecompressSync, stored)
  const bytes = Buffer.from(stored)
  let most = 0
  for (let at = 0; at < bytes.length; ) {
    const descriptor = bytes.readUInt8(at + 4)
    const singleSegment = (descriptor & 0x20) !== 0
    const windowAt = at + 5
    if (!singleSegment) limit(2 ** (10 + (bytes.readUInt8(windowAt) >> 3)))
    at += (singleSegment ? 5 : 6) + [0, 1, 2, 4][descriptor & 3]
    const sizeBytes = [Number(singleSegment), 2, 4, 8][descriptor >> 6]
    const stated = bytes.subarray(at, at + sizeBytes).reduceRight((size, byte) => size * 256 + byte, 0)
    let blocks = 0
    at += sizeBytes
    for (let header = 0; (header & 1) === 0; ) {
      header = bytes.readUIntLE(at, 3)
      const kind = (header >> 1) & 3
      blocks += kind === 2 ? ZSTD_BLOCK_BYTES : header >> 3
      at += 3 + (kind === 1 ? 1 : header >> 3)
    }
    most = limit(most + Math.max(stated, blocks))
    // Java declares a window of 2 MiB for the smallest batch, which the library would allocate, and move for each block.
    // A frame cannot refer further back than its own size.
    const needed = Math.ceil(Math.log2(Math.max(blocks, ZSTD_BLOCK_BYTES))) - 10
    if (!singleSegment) bytes[windowAt] = Math.min(bytes[windowAt], needed << 3)
    if (descriptor & 0x04) at += 4
  }
  const fzstd: typeof import('fzstd') = require('fzstd')
  return fzstd.decompress(bytes)
}

/** The decompressors, by the codec number in a batch's attributes. Each returns one or more pieces, or throws. */
export const CODECS: Record<number, (bytes: Buffer) => Uint8Array[]> = {
  1: (bytes) => [withZlib(zlib.gunzipSync, bytes)],
  2: unsnappy,
  3: (bytes) => [unlz4(bytes)],
  4: (bytes) => [unzstd(bytes)],
}
