// Old producers' formats on node:crypto alone, so that tests do not check our code against itself.
import { isUtf8 } from 'node:buffer'
import { createCipheriv, createDecipheriv, createHash, getCipherInfo } from 'node:crypto'

export const PASSWORD = 'correct horse battery staple'

export interface LegacyOptions {
  readonly password?: string
  readonly cipher?: string
  readonly encoding?: 'base64' | 'hex' | 'raw'
}

/** OpenSSL's EVP_BytesToKey, with MD5 and one round. */
export function deriveKey(cipher: string, password: string, salt: Uint8Array = Buffer.alloc(0)): [Buffer, Buffer] {
  const { keyLength = 0, ivLength = 0 } = getCipherInfo(cipher) ?? {}
  let stream = Buffer.alloc(0)
  while (stream.length < keyLength + ivLength) {
    const block = createHash('md5').update(stream.subarray(-16)).update(password).update(salt).digest()
    stream = Buffer.concat([stream, block])
  }
  return [stream.subarray(0, keyLength), stream.subarray(keyLength, keyLength + ivLength)]
}

/** What `crypto.createCipher` stored. */
export function legacyEncrypt(plaintext: string | Uint8Array, options: LegacyOptions = {}): Buffer {
  const { password = PASSWORD, cipher = 'aes-256-cbc', encoding = 'base64' } = options
  const encryptor = createCipheriv(cipher, ...deriveKey(cipher, password))
  const bytes = Buffer.concat([encryptor.update(plaintext), encryptor.final()])
  return encoding === 'raw' ? bytes : Buffer.from(bytes.toString(encoding))
}

/** The text in a value, or undefined if it has none under these options. */
export function legacyDecrypt(value: Buffer, options: LegacyOptions = {}): Buffer | undefined {
  const { password = PASSWORD, cipher = 'aes-256-cbc', encoding = 'base64' } = options
  const bytes = encoding === 'raw' ? value : Buffer.from(value.toString('latin1'), encoding)
  if (encoding !== 'raw' && bytes.toString(encoding) !== value.toString('latin1')) return undefined
  try {
    const decryptor = createDecipheriv(cipher, ...deriveKey(cipher, password))
    const plaintext = Buffer.concat([decryptor.update(bytes), decryptor.final()])
    return isUtf8(plaintext) && !/(?![\t\r\n])\p{Cc}/u.test(plaintext.toString()) ? plaintext : undefined
  } catch {
    return undefined
  }
}
