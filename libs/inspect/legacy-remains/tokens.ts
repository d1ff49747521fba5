// A token is a run of the characters that hex, base64 and base64url are written in.
import { viewOf } from '../../bytes/index.ts'
import type { CiphertextCandidate } from './candidate.ts'

/** Kinds of character. A token's kinds are those of its characters, ORed together. */
export const DIGIT = 1
const LOWER = 2
const UPPER = 4
export const NOT_HEX = 8
export const SYMBOL = 16
/** A backslash or a percent sign, by which JSON and URLs write some of base64's symbols. */
export const ESCAPE = 32

export const CHAR_KINDS = new Uint8Array(256)
const HEX_VALUES = new Uint8Array(256)
const BASE64_VALUES = new Uint8Array(256)
for (const [value, byte] of Buffer.from('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/').entries()) {
  const hex = Number.parseInt(String.fromCharCode(byte), 16)
  CHAR_KINDS[byte] = (value < 26 ? UPPER : value < 52 ? LOWER : value < 62 ? DIGIT : SYMBOL) | (hex >= 0 ? 0 : NOT_HEX)
  HEX_VALUES[byte] = hex
  BASE64_VALUES[byte] = value
}
for (const [index, byte] of Buffer.from('-_').entries()) {
  CHAR_KINDS[byte] = SYMBOL | NOT_HEX
  BASE64_VALUES[byte] = 62 + index
}
for (const byte of Buffer.from('\\%')) CHAR_KINDS[byte] = ESCAPE

export const EQUALS = 0x3d
const DASH = 0x2d

/**
 * Flags for two bytes at once: `ends` if one of them ends a token, and `unusual` if one is a digit, a capital or an
 * escape, which ordinary words seldom have.
 */
const PAIR = { unusual: 1, ends: 2 }
const pairOf = (byte: number) =>
  CHAR_KINDS[byte] === 0 ? PAIR.ends : CHAR_KINDS[byte] & (DIGIT | UPPER | ESCAPE) ? PAIR.unusual : 0
const PAIRS = new Uint8Array(1 << 16).map((_, pair) => pairOf(pair & 0xff) | pairOf(pair >> 8))
/**
 * A token of at least this length covers three whole 4-byte words, wherever it starts, so it can be found word by word.
 */
const THREE_WORDS = 15
/** How many bytes are searched word by word before the next try to pass over prose. */
const STRETCH = 64
/** For fewer bytes than this, making a view costs more than it saves. */
const WORTH_A_VIEW = 128

/** Finds where tokens start. Nearly all the time that the check takes on ordinary records is spent here. */
export class TokenFinder {
  private bytes: Buffer = Buffer.alloc(0)
  private words = viewOf(this.bytes)

  /** Where the next token of at least `least` characters starts, or -1. It may pass over one that is all lower case. */
  find(bytes: Buffer, start: number, end: number, least: number): number {
    if (least < THREE_WORDS || (bytes !== this.bytes && end - start < WORTH_A_VIEW)) {
      return findByBytes(bytes, start, end, least)
    }
    if (bytes !== this.bytes) [this.bytes, this.words] = [bytes, viewOf(bytes)]
    const { words } = this
    for (let from = start; from + 4 <= end; from = endOfLowerCase(words, from + STRETCH, end)) {
      const first = findByWords(bytes, words, start, from, end, least)
      if (first >= 0) return first
    }
    return -1
  }
}

/** Finds a token among the `STRETCH` bytes at `from`, together with the two words to either side of them. */
function findByWords(bytes: Buffer, words: DataView, start: number, from: number, end: number, least: number): number {
  let earlier = PAIR.ends
  let previous = PAIR.ends
  for (let at = Math.max(start, from - 8), to = Math.min(end, from + STRETCH + 8); at + 4 <= to; at += 4) {
    const word = words.getInt32(at, true)
    const current = PAIRS[word & 0xffff] | PAIRS[word >>> 16]
    if ((earlier | previous | current) === PAIR.unusual) {
      let first = at - 8
      while (first > start && CHAR_KINDS[bytes[first - 1]] !== 0) first--
      let last = at + 4
      while (last < first + least && last < end && CHAR_KINDS[bytes[last]] !== 0) last++
      if (last >= first + least) return first
    }
    earlier = previous
    previous = current
  }
  return -1
}

/**
 * Passes over prose 16 bytes at a time, and stops where there may be a digit, a capital or a backslash. Digits have bit
 * 4 without bit 6, and the others lack bit 5. Neither is true of lower case, spaces and most punctuation.
 */
function endOfLowerCase(words: DataView, from: number, end: number): number {
  let at = from
  for (; at + 16 <= end; at += 16) {
    const a = words.getInt32(at, true)
    const b = words.getInt32(at + 4, true)
    const c = words.getInt32(at + 8, true)
    const d = words.getInt32(at + 12, true)
    const digits = (a & ~(a >> 2)) | (b & ~(b >> 2)) | (c & ~(c >> 2)) | (d & ~(d >> 2))
    if (((digits & 0x10101010) | (~(a & b & c & d) & 0x20202020)) !== 0) break
  }
  return at
}

/**
 * The same search, byte by byte. It checks backwards from where the shortest token would end, and so skips most bytes.
 */
function findByBytes(bytes: Buffer, start: number, end: number, least: number): number {
  for (let first = start; first + least <= end; ) {
    let at = first + least - 1
    while (at >= first && CHAR_KINDS[bytes[at]] !== 0) at--
    if (at < first) return first
    first = at + 1
  }
  return -1
}

/**
 * Whether a token is camel case, as `shippingAddressLine1` is. About one random token of 22 characters in 200 is too.
 */
export function isCamelCase(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start + 1; at < end; at++) {
    const before = CHAR_KINDS[bytes[at - 1]]
    const kind = CHAR_KINDS[bytes[at]]
    if (before & kind & UPPER || (before === DIGIT && kind & LOWER)) return false
  }
  return true
}

/** The encoding in which a token could be random bytes, if there is one. */
export function encodingOf(bytes: Buffer, start: number, end: number, kinds: number): 'hex' | 'base64' | undefined {
  const length = end - start
  if ((kinds & NOT_HEX) === 0 && length % 2 === 0) return kinds === DIGIT ? undefined : 'hex'
  const mixesCases = (kinds & (LOWER | UPPER)) === (LOWER | UPPER)
  const isPadded = bytes[end] === EQUALS && length % 4 !== 0
  return length % 4 !== 1 && (mixesCases || isPadded) ? 'base64' : undefined
}

export const UUID_LENGTH = 36

/** Whether the token that starts here is a UUID and nothing more. */
export function isUuidAt(bytes: Buffer, start: number, limit: number): boolean {
  const end = start + UUID_LENGTH
  if (end > limit || bytes[start + 8] !== DASH || bytes[start + 13] !== DASH) return false
  return bytes[start + 18] === DASH && bytes[start + 23] === DASH && (end === limit || CHAR_KINDS[bytes[end]] === 0)
}

export function decodedSize(length: number, encoding: 'hex' | 'base64'): number {
  return encoding === 'hex' ? length >> 1 : (length * 3) >> 2
}

/** Writes a candidate's decoded bytes from `from` to `to`, without decoding the rest. Returns where they end. */
export function decodePart(
  candidate: CiphertextCandidate,
  from: number,
  to: number,
  target: Buffer,
  targetAt: number,
): number {
  const { content, start, encoding } = candidate
  const { bytes } = content
  let out = targetAt
  if (encoding === 'hex') {
    for (let at = start + 2 * from, end = start + 2 * to; at < end; at += 2) {
      target[out++] = (HEX_VALUES[bytes[at]] << 4) | HEX_VALUES[bytes[at + 1]]
    }
  } else if (encoding === 'base64') {
    const end = out + to - from
    let at = start + Math.floor((from * 4) / 3)
    for (; from % 3 === 0 && out + 3 <= end; at += 4) {
      const high = (BASE64_VALUES[bytes[at]] << 6) | BASE64_VALUES[bytes[at + 1]]
      const low = (BASE64_VALUES[bytes[at + 2]] << 6) | BASE64_VALUES[bytes[at + 3]]
      target[out++] = high >> 4
      target[out++] = (high << 4) | (low >> 8)
      target[out++] = low
    }
    if (out === end) return out
    let held = 6 - 2 * (from % 3)
    let bits = BASE64_VALUES[bytes[at++]]
    while (out < end) {
      bits = (bits << 6) | BASE64_VALUES[bytes[at++]]
      held += 6
      if (held < 8) continue
      held -= 8
      target[out++] = bits >> held
    }
  } else {
    for (let at = start + from; at < start + to; at++) target[out++] = bytes[at]
  }
  return out
}

export function decodeWhole({ content, start, end, encoding }: CiphertextCandidate): Buffer {
  const { bytes } = content
  return encoding === 'raw' ? bytes.subarray(start, end) : Buffer.from(bytes.toString('latin1', start, end), encoding)
}

const ESCAPES = /\\+(?:u00([0-7][\da-f])|(\/)|[a-z]?)|%(?:25)?([0-7][\da-f])?/gi

/** A token with the escapes of JSON and of URLs undone. One that stands for no printable character becomes a space. */
export function unescaped(bytes: Buffer, start: number, end: number): Buffer {
  const text = bytes.toString('latin1', start, end).replace(ESCAPES, (_, unit, slash, percent) => {
    const character = slash ?? String.fromCharCode(Number.parseInt(unit ?? percent ?? '20', 16))
    return character < ' ' || character === '\\' || character === '%' ? ' ' : character
  })
  return Buffer.from(text, 'latin1')
}
