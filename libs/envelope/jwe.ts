// JWE's compact form (RFC 7516) with a shared key: header..iv.ciphertext.tag, where the header's text is the AAD.
import { TAG_BYTES } from '../aes/index.ts'
import { NULL_LENGTH, type Spans, SpanWriter } from '../bytes/index.ts'
import { ResealError } from '../errors/index.ts'
import { type Aead, IV_BYTES, layOut } from './aead.ts'
import { type Key, materialOf } from './key.ts'
import { enabledKeys, type Keyset } from './keyset.ts'

const MAX_HEADER_CHARACTERS = 1024
const IV_CHARACTERS = 16
const TAG_CHARACTERS = 22
/** A header is a JSON object, and base64 turns its brace into this letter. */
export const JWE_FIRST_BYTE = 'e'.charCodeAt(0)
const COMPACT = new RegExp(
  `^([\\w-]{1,${MAX_HEADER_CHARACTERS}})\\.\\.([\\w-]{${IV_CHARACTERS}})\\.([^.]*)\\.([\\w-]{${TAG_CHARACTERS}})$`,
)

export function fitsJwe(key: Key): boolean {
  return materialOf(key).type === 'aes-256-gcm'
}

/** The keys that readers of JWE envelopes need, as a JWK set. They are symmetric, so the set is a secret. */
export function exportJwks(keyset: Keyset): { keys: Record<string, string>[] } {
  const keys = enabledKeys(keyset).filter(fitsJwe)
  if (keys.length === 0) {
    throw new ResealError('keyset', 'The keyset has no enabled aes-256-gcm key, and JWE takes no other type.')
  }
  const secret = (key: Key) => materialOf(key).secret.toString('base64url')
  return { keys: keys.map((key) => ({ kty: 'oct', kid: String(key.id), use: 'enc', alg: 'dir', k: secret(key) })) }
}

/** Returns a function that seals a batch into JWE tokens. Its result is valid until its next call. */
export function jweWriter(keyId: number, aead: Aead): (plaintexts: Spans) => Spans {
  const header = Buffer.from(JSON.stringify({ alg: 'dir', enc: 'A256GCM', kid: String(keyId) })).toString('base64url')
  const aad = Buffer.from(header)
  const bodies = new SpanWriter()
  const tokens = new SpanWriter()
  return (plaintexts) => {
    layOut(plaintexts, aead.overhead, bodies)
    aead.seal(plaintexts, aad, bodies.bytes, bodies.starts, 0)
    tokens.clear()
    const { count, bytes, starts, lengths } = bodies
    for (let index = 0; index < count; index++) {
      if (lengths[index] === NULL_LENGTH) {
        tokens.advance(NULL_LENGTH)
        continue
      }
      const tagAt = starts[index] + lengths[index] - TAG_BYTES
      const iv = bytes.toString('base64url', starts[index], starts[index] + IV_BYTES)
      const ciphertext = bytes.toString('base64url', starts[index] + IV_BYTES, tagAt)
      const token = `${header}..${iv}.${ciphertext}.${bytes.toString('base64url', tagAt, tagAt + TAG_BYTES)}`
      tokens.reserve(token.length)
      tokens.advance(tokens.bytes.write(token, tokens.end, 'latin1'))
    }
    return tokens
  }
}

/**
 * Turns JWE tokens into the body of a Tink envelope (IV, ciphertext, tag), so that the opener decrypts both formats in
 * the same way. It remembers the last header that it parsed, since that seldom changes.
 */
export class JweReader {
  #header = ''
  #kid: string | undefined

  /** Writes the body at the end of `bodies`. Undefined if the text is not direct A256GCM, with a key id. */
  read(token: string, bodies: SpanWriter): { kid: string; headerLength: number; length: number } | undefined {
    const [, header, iv, ciphertext, tag] = COMPACT.exec(token) ?? []
    if (header === undefined || /[^\w-]/.test(ciphertext) || ciphertext.length % 4 === 1) return undefined
    if (header !== this.#header) {
      this.#header = header
      this.#kid = kidOf(header)
    }
    if (this.#kid === undefined) return undefined
    bodies.reserve(token.length)
    let end = bodies.end
    for (const text of [iv, ciphertext, tag]) end += bodies.bytes.write(text, end, 'base64url')
    return { kid: this.#kid, headerLength: header.length, length: end - bodies.end }
  }
}

function kidOf(header: string): string | undefined {
  try {
    const { alg, enc, kid, zip, crit } = JSON.parse(Buffer.from(header, 'base64url').toString())
    // Compression (`zip`) or a critical extension (`crit`) would change what the plaintext means.
    const plain = zip === undefined && crit === undefined
    return alg === 'dir' && enc === 'A256GCM' && typeof kid === 'string' && plain ? kid : undefined
  } catch {
    return undefined
  }
}
