// Says what one key, header or field looks like to someone who has no secret: random bytes, or something else.
import { isUtf8 } from 'node:buffer'
import { plausibilityBits } from '../../../legacy/stored/index.ts'
import { isProtobuf } from '../../suspect-plaintext/binary-formats.ts'

/** A value that has no order. It may be ciphertext, a hash, a key or a random id. */
export interface RandomValue {
  /** Decoded. Of a value in several parts, such as `iv:ciphertext`, the longest part. */
  readonly bytes: Buffer
  /** Random ids are often drawn from the alphabet of base64url, or from letters and digits, and encode no bytes. */
  readonly alphabet: 'bytes' | 'base64url' | 'alphanumeric'
}

/**
 * `prose` is words or an e-mail address. `labelled` is random bytes beside a word that does not explain them, as in
 * `pii:3f9a…`. `other` is all the rest: numbers, ids of a known form, files and serialized data.
 */
export type ValueForm = RandomValue | 'prose' | 'labelled' | 'other'

/** Random bytes reach this score once in 256 values, at most. */
const ORDERLY_BITS = 8
const SCORED_BYTES = 96
/** Shorter raw bytes are mostly numbers. */
const SHORTEST = { raw: 12, encoded: 4, withinText: 16 }
/** How much likelier a digit and a letter are in a number such as an IBAN than in random hex, in bits. */
const HEX_BITS = { digit: 0.56, letter: -2.23, ofNumber: 2 }
/** What `plausibilityBits` gives to each character for being one of base64's 64, and not any of 256. */
const BASE64_BITS = 2
/** A word of camel case, which has a vowel. About a fifth of random base64 is such words. */
const WORD = /(?=[A-Za-z][a-z]{2})(?:[AEIOU]|[A-Z]?[a-z]*[aeiouy])[a-z]*/g
const WORD_SHARE = 0.6
/** The seconds from 2009 to 2040, as the first byte of a MongoDB ObjectId has them. */
const OBJECT_ID_TIME = { from: 0x49, to: 0x84 }
const UUID_VERSIONS = [1, 3, 4, 5, 7]

const ENCODED = /^[\w+/=:$|.#{}-]+$/
/** A URL, a JWT or JWE, a password hash in crypt's form, and a hash behind the name of its function. */
const KNOWN_FORM =
  /:\/\/|^eyJ[\w-]*\.|^\$(?!aes|enc)\w[\w-]*\$|^\{?(?:s?sha|md5|blake|pbkdf2|bcrypt|scrypt)[\w-]*[:$=}-]/i
/** An id behind the name of its type, as in `card_1NXWPnCZ6qsJgndJ`. */
const TYPED_ID = /^(?:[a-z]{2,10}[_-])+[A-Za-z\d]+$/
const CIPHER_LABEL = /^(?:[vk]?\d{1,3}|enc\w*|cipher|aes[\w-]*|gcm|cbc|vault)$/i
const PREFIX = /^(?:0x|enc_|v\d{1,2}_)/

export function formOfValue(value: Buffer): ValueForm {
  if (!isUtf8(value)) return formOfBytes(value)
  const text = value
    .toString('latin1')
    .replace(/\r?\n/g, '')
    .replace(/%(?:2B|2F|3D|3A)/gi, decodeURIComponent)
  if (!ENCODED.test(text)) return /[a-z\x80-\xff][ @][a-z\x80-\xff]|\w@[a-z]/i.test(text) ? 'prose' : 'other'
  if (KNOWN_FORM.test(text)) return 'other'
  // Rails joins parts with `--`, which can also stand within base64url.
  const parts = text.replace(PREFIX, '').split(/[+/=]/.test(text) ? /[:$|.#{}]|--/ : /[:$|.#{}]/)
  const [longest, ...others] = parts.sort((a, b) => b.length - a.length)
  const random = randomValueOf(longest)
  if (random === undefined) return 'other'
  if (others.every((part) => part === '' || CIPHER_LABEL.test(part) || decoded(part))) return random
  return random.bytes.length >= SHORTEST.withinText && !hasFormOfId(random.bytes) ? 'labelled' : 'other'
}

/** The form of a value that is stored as bytes, and not as text. */
export function formOfBytes(bytes: Buffer): ValueForm {
  return bytes.length >= SHORTEST.raw && isRandom(bytes) ? { bytes, alphabet: 'bytes' } : 'other'
}

/** Whether text such as CSV or XML has a cell of random bytes. */
export function hasRandomCell(text: Buffer): boolean {
  const cells = text.toString('latin1', 0, 1 << 14).match(/[\w+/-]{22,}/g) ?? []
  return cells.map(randomValueOf).some((cell) => cell !== undefined && !hasFormOfId(cell.bytes))
}

/** Whether random bytes have the fixed bits of a UUID, or start with a time as a MongoDB ObjectId does. */
export function hasFormOfId(bytes: Buffer): boolean {
  if (bytes.length === 12) return bytes[0] >= OBJECT_ID_TIME.from && bytes[0] <= OBJECT_ID_TIME.to
  return bytes.length === 16 && UUID_VERSIONS.includes(bytes[6] >> 4) && bytes[8] >> 6 === 0b10
}

function randomValueOf(text: string): RandomValue | undefined {
  const value = TYPED_ID.test(text) ? undefined : decoded(text)
  if (value === undefined || !isRandom(value.bytes)) return undefined
  return (isHex(text) ? isNumber(text) : isWords(text)) ? undefined : value
}

function decoded(text: string): RandomValue | undefined {
  const isBase64 = text.endsWith('=')
    ? text.length % 4 === 0 && /^[\w+/-]+==?$/.test(text)
    : text.length % 4 !== 1 && /[a-z]/.test(text) && /[A-Z]/.test(text) && !text.includes('=')
  if (!isBase64 && !isHex(text)) return undefined
  const bytes = Buffer.from(text, isHex(text) ? 'hex' : 'base64')
  const alphabet = isHex(text) || /[+/=]/.test(text) ? 'bytes' : /[_-]/.test(text) ? 'base64url' : 'alphanumeric'
  return bytes.length >= SHORTEST.encoded ? { bytes, alphabet } : undefined
}

/** Only long hex may mix its cases, as an Ethereum address does. */
function isHex(text: string): boolean {
  return text.length % 2 === 0 && /^(?:[\da-f]+|[\dA-F]+|[\da-fA-F]{32,})$/.test(text)
}

/** Whether what can be read as hex is more likely a number, as the IBAN `DE89370400440532013000` is. */
function isNumber(text: string): boolean {
  const letters = text.replace(/\d/g, '').length
  const bits = (text.length - letters) * HEX_BITS.digit + letters * HEX_BITS.letter
  return bits > HEX_BITS.ofNumber || /^[A-F]{0,3}\d+$/.test(text)
}

/** Whether what can be read as base64 is more likely words, as `VisaDebitClassic` is. */
function isWords(text: string): boolean {
  if (text.endsWith('=')) return false
  const head = text.slice(0, SCORED_BYTES)
  const inWords = head.match(WORD)?.join('').length ?? 0
  return inWords >= WORD_SHARE * head.length || plausibilityBits(Buffer.from(head)) > BASE64_BITS * head.length
}

function isRandom(bytes: Buffer): boolean {
  const head = bytes.subarray(0, SCORED_BYTES)
  if (new Set(head).size <= head.length / 2 || plausibilityBits(head) >= ORDERLY_BITS) return false
  // A message whose fields are hashes has too little order for a score to show.
  return !isProtobuf(bytes, 0, bytes.length)
}
