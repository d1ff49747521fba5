import { type Aes, fastestAes } from '../aes/index.ts'
import { NULL_LENGTH, type Spans, SpanWriter } from '../bytes/index.ts'
import { ResealError } from '../errors/index.ts'
import { aeadOf, layOut } from './aead.ts'
import { fitsJwe, jweWriter } from './jwe.ts'
import { type Key, prefixOf, typeOf } from './key.ts'
import { type Keyset, primaryKey } from './keyset.ts'

export const ENVELOPE_FORMATS = ['tink', 'jwe'] as const
export type EnvelopeFormat = (typeof ENVELOPE_FORMATS)[number]

/** Seals batches of plaintexts into envelopes, under a keyset's primary key. It is a route's last step on a value. */
export interface BatchSealer {
  readonly keyId: number
  /** Whether each seal counts against the key's `NONCE_BUDGET`, as it does with AES-GCM. */
  readonly spendsNonces: boolean
  /** Null stays null, and a null AAD counts as an empty one. The result is good until the next call. */
  seal(plaintexts: Spans, aads?: Spans): Spans
  /** Undefined for JWE, whose envelopes are text that is put together afterwards. */
  readonly positional?: PositionalSealer
}

/** Seals envelopes in Tink's format at the positions in a buffer that the caller chooses. */
export interface PositionalSealer {
  readonly key: Key
  /** How much longer an envelope is than its plaintext. */
  readonly overhead: number
  /** Writes each envelope at its entry of `starts`, and changes no other byte of `output`. Skips null plaintexts. */
  sealAt(plaintexts: Spans, aads: Spans | undefined, output: Buffer, starts: Int32Array): void
}

/** Seals under the primary key. A deterministic keyset gives AES-SIV envelopes. */
export function createBatchSealer(keyset: Keyset, format: EnvelopeFormat = 'tink', aes = fastestAes()): BatchSealer {
  const key = primaryKey(keyset)
  if (format === 'jwe' && !fitsJwe(key)) {
    throw new ResealError(
      'keyset',
      `JWE needs an aes-256-gcm key, and the primary key, ${key.id}, is of another type.`,
      'Promote an aes-256-gcm key, or use the tink format.',
    )
  }
  const about = { keyId: key.id, spendsNonces: typeOf(key) === 'aes-256-gcm' }
  if (format === 'jwe') return { ...about, seal: withoutAad(jweWriter(key.id, aeadOf(key, aes))) }
  const positional = createPositionalSealer(key, aes)
  const envelopes = new SpanWriter()
  const seal = (plaintexts: Spans, aads?: Spans): Spans => {
    layOut(plaintexts, positional.overhead, envelopes)
    positional.sealAt(plaintexts, aads, envelopes.bytes, envelopes.starts)
    return envelopes
  }
  return { ...about, seal, positional }
}

export function createPositionalSealer(key: Key, aes: Aes): PositionalSealer {
  const aead = aeadOf(key, aes)
  const prefix = prefixOf(key)
  return {
    key,
    overhead: prefix.length + aead.overhead,
    sealAt(plaintexts, aads, output, starts) {
      aead.seal(plaintexts, aads, output, starts, prefix.length)
      // The prefixes are written last, when the cipher has brought each envelope into the processor's cache.
      const { count, lengths } = plaintexts
      for (let index = 0; index < count; index++) {
        if (lengths[index] === NULL_LENGTH) continue
        for (let at = 0; at < prefix.length; at++) output[starts[index] + at] = prefix[at]
      }
    },
  }
}

function withoutAad(seal: (plaintexts: Spans) => Spans): BatchSealer['seal'] {
  return (plaintexts, aads) => {
    if (aads) throw new ResealError('usage', 'Compact JWE cannot be bound to associated data.', 'Use the tink format.')
    return seal(plaintexts)
  }
}
