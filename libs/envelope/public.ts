// `kafka-reseal/envelope`, for the applications that read and write sealed topics. It loads no Kafka and no native code.
import { isUint8Array } from 'node:util/types'
import { portableAes } from '../aes/index.ts'
import { asBuffer, spanAt } from '../bytes/index.ts'
import { ResealError } from '../errors/index.ts'
import { FieldFinder } from '../fields/index.ts'
import { envelopeFromText } from './base64.ts'
import { type KeysetContents, parseContents, plainKeyset } from './keyset-contents.ts'
import { isWrapped } from './keyset-file.ts'
import { oneSpan, openFields, openOne } from './open-one.ts'
import { createBatchOpener } from './opener.ts'
import { createBatchSealer } from './sealer.ts'

export { EnvelopeError, type OpenFailure } from './open-one.ts'
export { createRepeatFilter, type RepeatFilter, type SourceHeader } from './repeat-filter.ts'
export type { KeysetContents }

/** Options for sealing or opening one value. */
export interface EnvelopeOptions {
  /**
   * The associated data that the envelope is bound to: the record's key, if the route has `aad: key`. A string is taken
   * as UTF-8.
   */
  readonly aad?: Uint8Array | string | null
}

/** Opens envelopes one at a time. Made by {@link createOpener}. */
export interface Opener {
  /**
   * Returns an envelope's plaintext, in a Buffer that the caller may keep.
   *
   * @param envelope - Tink's bytes, their base64 as a string, or a compact JWE.
   * @throws {@link EnvelopeError} unless an enabled key sealed it, with the same AAD, and it is unaltered.
   * @example
   * ```js
   * import { readFileSync } from 'node:fs'
   * import { createOpener, createSealer } from 'kafka-reseal/envelope'
   *
   * const keyset = readFileSync('keyset.json')
   * const envelope = createSealer(keyset).seal('paid', { aad: 'order-1042' })
   * console.log(String(createOpener(keyset).open(envelope, { aad: 'order-1042' }))) // paid
   * ```
   */
  open(envelope: Uint8Array | string, options?: EnvelopeOptions): Buffer
  /** Opens a record's value that may be a tombstone: null stays null. */
  open(envelope: Uint8Array | string | null, options?: EnvelopeOptions): Buffer | null
  /**
   * Returns a JSON document with each envelope at `paths` replaced by its plaintext, as a string. Every other byte is
   * kept.
   *
   * @param paths - The sealed fields, written as in a route's `fields`, such as `$.items[*].sku`.
   * @throws {@link EnvelopeError} if the document is not JSON, or a field does not open or is not UTF-8.
   * @example
   * ```js
   * import { readFileSync } from 'node:fs'
   * import { createOpener, createSealer } from 'kafka-reseal/envelope'
   *
   * const keyset = readFileSync('keyset.json')
   * const document = JSON.stringify({ id: 7, card: createSealer(keyset).seal('4111').toString('base64') })
   * console.log(String(createOpener(keyset).openFields(document, ['$.card']))) // {"id":7,"card":"4111"}
   * ```
   */
  openFields(document: Uint8Array | string, paths: readonly string[], options?: EnvelopeOptions): Buffer
  /** Opens the fields of a record's value that may be a tombstone: null stays null. */
  openFields(document: Uint8Array | string | null, paths: readonly string[], options?: EnvelopeOptions): Buffer | null
}

/** Seals values one at a time. Made by {@link createSealer}. */
export interface Sealer {
  /**
   * Seals a value under the keyset's primary key, and returns the envelope's bytes. A string is taken as UTF-8.
   *
   * @throws if AAD is given with the `jwe` format, which cannot be bound to any.
   * @example
   * ```js
   * import { readFileSync } from 'node:fs'
   * import { createSealer } from 'kafka-reseal/envelope'
   *
   * const envelope = createSealer(readFileSync('keyset.json')).seal('paid', { aad: 'order-1042' })
   * console.log(envelope.length) // 37
   * ```
   */
  seal(plaintext: Uint8Array | string, options?: EnvelopeOptions): Buffer
}

/**
 * Makes an opener for the envelopes of every enabled key in the keysets given. Make one and keep it.
 *
 * @param keyset - The contents of the keyset file. Pass a wrapped one through {@link unwrapKeyset} first.
 * @param more - Further keysets, such as the route's deterministic one.
 * @throws if a keyset is not valid, or is wrapped.
 * @example
 * ```js
 * import { readFileSync } from 'node:fs'
 * import { createOpener } from 'kafka-reseal/envelope'
 *
 * const opener = createOpener(readFileSync('keyset.json'))
 * console.log(String(opener.open(readFileSync('value.bin'))))
 * ```
 */
export function createOpener(keyset: KeysetContents, ...more: KeysetContents[]): Opener {
  const opener = createBatchOpener([keyset, ...more].map(plainKeyset), portableAes)
  let finder: FieldFinder | undefined

  function open(envelope: Uint8Array | string | null, { aad }: EnvelopeOptions = {}): Buffer | null {
    if (envelope === null) return null
    const bytes = typeof envelope === 'string' ? envelopeFromText(envelope) : bufferOf(envelope)
    return copyOf(openOne(opener, bytes, optionalBuffer(aad)))
  }

  function openAt(document: Uint8Array | string | null, paths: readonly string[], { aad }: EnvelopeOptions = {}) {
    if (document === null) return null
    if (finder?.paths.join('\n') !== paths.join('\n')) finder = new FieldFinder([...paths])
    return openFields(opener, finder, bufferOf(document), () => optionalBuffer(aad))
  }

  return { open, openFields: openAt } as Opener
}

/**
 * Makes a sealer, for a producer that moves to envelopes, or to look up a value that was sealed with a deterministic
 * (AES-SIV) keyset. `format` is `tink` by default; `jwe` needs a primary key of type `aes-256-gcm`.
 *
 * @throws if the keyset is not valid, is wrapped, or does not suit the format.
 * @example
 * ```js
 * import { readFileSync } from 'node:fs'
 * import { createSealer } from 'kafka-reseal/envelope'
 *
 * const sealer = createSealer(readFileSync('keyset.json'), { format: 'jwe' })
 * console.log(String(sealer.seal('paid')).split('.').length) // 5
 * ```
 */
export function createSealer(keyset: KeysetContents, { format }: { format?: 'tink' | 'jwe' } = {}): Sealer {
  const sealer = createBatchSealer(plainKeyset(keyset), format, portableAes)
  return {
    seal(plaintext, options = {}) {
      const aad = optionalBuffer(options.aad)
      return copyOf(spanAt(sealer.seal(oneSpan(bufferOf(plaintext)), aad && oneSpan(aad)), 0) as Buffer)
    },
  }
}

/**
 * Unwraps a keyset that a key service has encrypted, for {@link createOpener} or {@link createSealer}. The result holds
 * the keys in the clear, so keep it in memory only.
 *
 * @param wrapped - The contents of the wrapped keyset file.
 * @param decrypt - Your call to the key service, which returns the plaintext of the ciphertext given.
 * @throws if the keyset is not wrapped.
 * @example
 * ```js
 * import { readFileSync } from 'node:fs'
 * import { DecryptCommand, KMSClient } from '@aws-sdk/client-kms'
 * import { createOpener, unwrapKeyset } from 'kafka-reseal/envelope'
 *
 * const kms = new KMSClient()
 * const keyset = await unwrapKeyset(readFileSync('wrapped.json'), async (ciphertext) => {
 *   const { Plaintext } = await kms.send(new DecryptCommand({ CiphertextBlob: ciphertext }))
 *   return Plaintext
 * })
 * console.log(String(createOpener(keyset).open(readFileSync('value.bin'))))
 * ```
 */
export async function unwrapKeyset(
  wrapped: KeysetContents,
  decrypt: (ciphertext: Buffer) => Promise<Uint8Array> | Uint8Array,
): Promise<KeysetContents> {
  const keyset = parseContents(wrapped)
  if (!isWrapped(keyset)) throw new ResealError('keyset', 'The keyset is not wrapped.')
  return decrypt(keyset.ciphertext)
}

function bufferOf(value: Uint8Array | string): Buffer {
  if (isUint8Array(value)) return asBuffer(value)
  if (typeof value === 'string') return Buffer.from(value)
  throw new TypeError(`Expected bytes or a string, and got ${value === null ? 'null' : typeof value}`)
}

function optionalBuffer(value: EnvelopeOptions['aad']): Buffer | undefined {
  return value === undefined || value === null ? undefined : bufferOf(value)
}

/** Copies into memory of its own. In Node's shared pool, `.buffer` would show one caller another's plaintext. */
function copyOf(bytes: Buffer): Buffer {
  const copy = Buffer.alloc(bytes.length)
  copy.set(bytes)
  return copy
}
