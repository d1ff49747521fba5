// Base64 for a batch, in either alphabet. Node's decoder is fast, but it skips characters that it does not know and may
// stop at `=`. Either makes its output shorter than the number of digits implies. So output of the full length proves
// that the text was clean, and only other text takes the slow path, `decodeLenientBase64`.
import { CachePrefetcher, NULL_LENGTH, type Spans, type SpanWriter } from '../../bytes/index.ts'
import { endOfLine } from '../span-table.ts'

/** Large enough to spread the cost of a call, and small enough for its string to be a cheap young object. */
const CHUNK = 32 * 1024
/**
 * Each value is filled up to a multiple of this many digits, which decode to 48 bytes. That keeps the ciphertexts whole
 * blocks apart, so that libs/aes can decrypt them all in one CBC call.
 */
const SLOT = 64
const ZERO_DIGIT = 0x41
const EQUALS = 0x3d

const gathered = Buffer.alloc(CHUNK)

/** Decodes many values with one native call, by laying their digits side by side. */
export function decodeBase64Batch(input: Spans, output: SpanWriter): void {
  const { count, bytes, starts, lengths } = input
  const { buffer, byteOffset } = bytes
  const prefetcher = new CachePrefetcher(bytes)
  let first = 0
  let filled = 0
  const flush = (end: number): void => {
    const size = (filled / 4) * 3
    if (size > 0 && decodeClean(gathered, 0, filled, output.bytes, output.end - size) !== size) {
      for (let index = first; index < end; index++) decodeAlone(input, index, output)
    }
    first = end
    filled = 0
  }

  for (let index = 0; index < count; index++) {
    if (lengths[index] === NULL_LENGTH) {
      output.advance(NULL_LENGTH)
      continue
    }
    const start = starts[index]
    prefetcher.willUse(start, lengths[index])
    const digits = countDigits(bytes, start, lengths[index])
    const slot = Math.ceil(Math.max(digits, 1) / SLOT) * SLOT
    const alone = slot > CHUNK / 4 || digits % 4 === 1
    if (alone || filled + slot > CHUNK) flush(index)
    const next = output.end + (slot / 4) * 3
    output.reserve(next - output.end)
    output.advance(Math.floor((digits * 3) / 4))
    output.end = next
    if (alone) {
      decodeAlone(input, index, output)
      first = index + 1
      continue
    }
    if (filled === 0) gathered.fill(ZERO_DIGIT, 0, count - index === 1 ? slot : CHUNK)
    gathered.set(new Uint8Array(buffer, byteOffset + start, digits), filled)
    filled += slot
  }
  flush(count)
}

/** The length of a value without its line ending and its `=` padding. */
function countDigits(bytes: Buffer, start: number, length: number): number {
  const size = endOfLine(bytes, start, start + length) - start
  if (size === 0 || size % 4 !== 0 || bytes[start + size - 1] !== EQUALS) return size
  return bytes[start + size - 2] === EQUALS ? size - 2 : size - 1
}

function decodeClean(text: Buffer, start: number, digits: number, output: Buffer, at: number): number {
  let written = 0
  for (let from = 0; from < digits; from += CHUNK) {
    const size = Math.min(CHUNK, digits - from)
    const piece = text.toString('latin1', start + from, start + from + size)
    written += output.write(piece, at + written, Math.floor((size * 3) / 4), 'base64')
  }
  return written
}

/** Decodes one value by itself into its slot: one that is large, or that shared a chunk with text that is not clean. */
function decodeAlone(input: Spans, index: number, output: SpanWriter): void {
  const { bytes, starts, lengths } = input
  if (lengths[index] === NULL_LENGTH) return
  const start = starts[index]
  const at = output.starts[index]
  const digits = countDigits(bytes, start, lengths[index])
  if (digits % 4 !== 1 && decodeClean(bytes, start, digits, output.bytes, at) === output.lengths[index]) return
  const decoded = decodeLenientBase64(bytes.toString('latin1', start, start + lengths[index]))
  output.lengths[index] = decoded?.copy(output.bytes, at) ?? NULL_LENGTH
}

/** Decodes base64 that may be wrapped, unpadded, with spaces for `+`, or in pieces that were each padded. */
export function decodeLenientBase64(text: string): Buffer | undefined {
  if (/[^\w+/= \t\r\n-]/.test(text)) return undefined
  const joined = text.replace(/[\t\r\n]/g, '')
  const restored = decodePieces(joined.replaceAll(' ', '+'))
  return restored ?? (joined.includes(' ') ? decodePieces(joined.replaceAll(' ', '')) : undefined)
}

function decodePieces(text: string): Buffer | undefined {
  const output = Buffer.alloc(Math.ceil((text.length * 3) / 4))
  let written = 0
  for (let from = 0; from < text.length; ) {
    const found = text.indexOf('=', from)
    const end = found < 0 ? text.length : found
    let next = end
    while (text.charCodeAt(next) === EQUALS) next++
    const due = -(end - from) & 3
    if (due === 3 || next - end > due) return undefined
    written += output.write(text.slice(from, end), written, 'base64')
    from = next
  }
  return output.subarray(0, written)
}
