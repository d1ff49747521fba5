import { isUint8Array } from 'node:util/types'
import { aessiv } from '@noble/ciphers/aes.js'
import { type Aes, type AesParameter, TAG_BYTES } from '../aes/index.ts'
import { Copier, NULL_LENGTH, type Spans, type SpanWriter, spanAt } from '../bytes/index.ts'
import { type Key, type KeyMaterial, materialOf } from './key.ts'
import { RandomNonces } from './nonces.ts'
import { xaesSubkeys } from './xaes.ts'

export const IV_BYTES = 12
const EMPTY = Buffer.alloc(0)

/**
 * The authenticated cipher of one key, over a batch. The sealer and the opener deal with an envelope's prefix, and this
 * with the rest of it, which is called its body. Null records are skipped.
 */
export interface Aead {
  /** How much longer a body is than its plaintext. */
  readonly overhead: number
  /** Writes each body at `starts[index] + skip` of `output`. */
  seal(plaintexts: Spans, aad: AesParameter | undefined, output: Buffer, starts: Int32Array, skip: number): void
  /** Adds a span for each body: null if it does not authenticate. No body is shorter than `overhead`. */
  open(bodies: Spans, aad: AesParameter | undefined, plaintexts: SpanWriter): void
}

export function aeadOf(key: Key, aes: Aes): Aead {
  const material = materialOf(key)
  return material.type === 'aes-256-siv' ? siv(material.secret) : gcm(material, aes)
}

/** Gives each plaintext a span that is `overhead` bytes longer, yet to be filled. */
export function layOut({ count, lengths }: Spans, overhead: number, output: SpanWriter): void {
  output.clear()
  output.reserveSpans(count)
  const { starts, lengths: sizes } = output
  let end = 0
  for (let index = 0; index < count; index++) {
    const length = lengths[index]
    starts[index] = end
    sizes[index] = length === NULL_LENGTH ? NULL_LENGTH : length + overhead
    if (length !== NULL_LENGTH) end += length + overhead
  }
  output.reserve(end)
  output.count = count
  output.end = end
}

/** AES-GCM and XAES-256-GCM. A body is the salt (for XAES only), the IV, the ciphertext and the tag. */
function gcm({ secret, saltLength }: KeyMaterial, aes: Aes): Aead {
  const nonceLength = saltLength + IV_BYTES
  const subkeys = saltLength > 0 ? xaesSubkeys(secret, saltLength, aes) : undefined
  const copier = new Copier()
  const nonces = new RandomNonces(saltLength, IV_BYTES)
  return {
    overhead: nonceLength + TAG_BYTES,

    seal(plaintexts, aad, output, starts, skip) {
      const { count, lengths } = plaintexts
      const { salts, ivs } = nonces.draw(count)
      aes.seal({ key: subkeys?.(salts) ?? secret, iv: ivs, plaintexts, aad }, output, starts, skip + nonceLength)
      // The nonces are copied last, when the cipher has brought each envelope into the processor's cache.
      for (let index = 0; index < count; index++) {
        if (lengths[index] !== NULL_LENGTH)
          copier.copy(ivs.bytes, index * nonceLength, nonceLength, output, starts[index] + skip)
      }
    },

    open(bodies, aad, plaintexts) {
      const key = subkeys?.(part(bodies, 0, saltLength)) ?? secret
      const iv = part(bodies, saltLength, IV_BYTES)
      const ciphertexts = part(bodies, nonceLength, -TAG_BYTES)
      aes.decrypt({ mode: 'gcm', key, iv, ciphertexts, aad, tags: part(bodies, -TAG_BYTES, TAG_BYTES) }, plaintexts)
    },
  }
}

/** RFC 5297. Tink gives S2V exactly one component of associated data, even when it is empty. */
function siv(secret: Buffer): Aead {
  const cipher = (aad: AesParameter | undefined, index: number) =>
    aessiv(secret, (aad === undefined || isUint8Array(aad) ? aad : spanAt(aad, index)) ?? EMPTY)
  return {
    overhead: TAG_BYTES,

    seal(plaintexts, aad, output, starts, skip) {
      for (let index = 0; index < plaintexts.count; index++) {
        const plaintext = spanAt(plaintexts, index)
        if (plaintext) output.set(cipher(aad, index).encrypt(plaintext), starts[index] + skip)
      }
    },

    open(bodies, aad, plaintexts) {
      for (let index = 0; index < bodies.count; index++) {
        const body = spanAt(bodies, index)
        let plaintext: Uint8Array | null = null
        try {
          plaintext = body && cipher(aad, index).decrypt(body)
        } catch {
          // The library throws on a wrong tag. The plaintext then stays null, which is how `open` reports that.
        }
        plaintexts.push(plaintext)
      }
    },
  }
}

/** The same part of every span. A negative `offset` counts from the end, and a negative `length` stops short of it. */
function part(spans: Spans, offset: number, length: number): Spans {
  const { count, bytes } = spans
  const starts = new Int32Array(count)
  const lengths = new Int32Array(count)
  for (let index = 0; index < count; index++) {
    const whole = spans.lengths[index]
    const from = offset < 0 ? whole + offset : offset
    starts[index] = spans.starts[index] + from
    lengths[index] = whole === NULL_LENGTH ? NULL_LENGTH : length < 0 ? whole + length - from : length
  }
  return { count, bytes, starts, lengths }
}
