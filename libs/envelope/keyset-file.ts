import { asBuffer, decodeText } from '../bytes/index.ts'
import { ResealError } from '../errors/index.ts'
import type { Keyset } from './keyset.ts'
import { decodeKeyset, decodeWrapped, encodeKeyset, encodeWrapped } from './keyset-binary.ts'
import { keysetFromJson, keysetToJson, type WrappedKeyset } from './keyset-json.ts'

export const MAX_KEYSET_BYTES = 1024 * 1024

/** The contents of a file in any of the four forms that Tink writes: JSON or binary, plain or wrapped. */
export interface KeysetFile {
  readonly format: 'json' | 'binary'
  readonly keyset: Keyset | WrappedKeyset
}

// A binary file starts with the protobuf tag of Keyset.primary_key_id, or of EncryptedKeyset.encrypted_keyset.
const PLAIN_BINARY = 0x08
const WRAPPED_BINARY = 0x12

export function parseKeysetFile(contents: Uint8Array): KeysetFile {
  if (contents.length > MAX_KEYSET_BYTES) {
    throw new ResealError('keyset', `This is not a keyset: it is larger than ${MAX_KEYSET_BYTES} bytes.`)
  }
  const bytes = asBuffer(contents)
  if (bytes[0] === PLAIN_BINARY) return { format: 'binary', keyset: decodeKeyset(bytes) }
  if (bytes[0] === WRAPPED_BINARY) return { format: 'binary', keyset: { ciphertext: decodeWrapped(bytes) } }
  return { format: 'json', keyset: keysetFromJson(parseJson(decodeText(bytes).trim())) }
}

export function formatKeysetFile({ format, keyset }: KeysetFile): Buffer {
  if (format === 'json') return Buffer.from(`${JSON.stringify(keysetToJson(keyset), null, 2)}\n`)
  return isWrapped(keyset) ? encodeWrapped(keyset.ciphertext) : encodeKeyset(keyset)
}

export function isWrapped(keyset: Keyset | WrappedKeyset): keyset is WrappedKeyset {
  return 'ciphertext' in keyset
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    // The parser's message quotes the text around the fault, which may be a key.
    throw new ResealError('keyset', text === '' ? 'The keyset is empty.' : 'The keyset is not valid JSON.')
  }
}
