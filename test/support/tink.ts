// Tink's keysets and envelopes on node:crypto alone, so that tests do not check our code against itself.
import { createCipheriv, createDecipheriv, randomBytes, randomInt } from 'node:crypto'

export interface TinkKeyset {
  primaryKeyId: number
  key: {
    keyId: number
    status: string
    outputPrefixType: string
    keyData: { typeUrl: string; keyMaterialType: string; value: string }
  }[]
}

/** Each type's protobuf, up to the key bytes. */
const KEY_TYPES = {
  'aes-256-gcm': { name: 'AesGcmKey', head: '1a20' },
  'xaes-256-gcm': { name: 'XAesGcmKey', head: '1202080c1a20' },
}

export function newKeyset(type: keyof typeof KEY_TYPES = 'aes-256-gcm'): TinkKeyset {
  const keyId = randomInt(1, 2 ** 31)
  const { name, head } = KEY_TYPES[type]
  const value = Buffer.concat([Buffer.from(head, 'hex'), randomBytes(32)]).toString('base64')
  const keyData = { typeUrl: `type.googleapis.com/google.crypto.tink.${name}`, keyMaterialType: 'SYMMETRIC', value }
  return { primaryKeyId: keyId, key: [{ keyId, status: 'ENABLED', outputPrefixType: 'TINK', keyData }] }
}

/** Throws unless the envelope is authentic. `nonce` takes in the key id, and an XAES envelope's salt. */
export function openTink(
  keyset: TinkKeyset,
  envelope: Buffer,
  aad?: Buffer | null,
): { plaintext: Buffer; nonce: string } {
  const entry = keyset.key.find(({ keyId }) => envelope[0] === 1 && keyId >>> 0 === envelope.readUInt32BE(1))
  if (!entry) throw new Error('Not an envelope of this keyset')
  const key = Buffer.from(entry.keyData.value, 'base64').subarray(-32)
  const salted = entry.keyData.typeUrl.endsWith('.XAesGcmKey')
  const body = salted ? 29 : 17
  const gcmKey = salted ? xaesSubkey(key, envelope.subarray(5, 17)) : key
  const gcm = createDecipheriv('aes-256-gcm', gcmKey, envelope.subarray(body - 12, body), { authTagLength: 16 })
  gcm.setAuthTag(envelope.subarray(-16))
  if (aad) gcm.setAAD(aad)
  const plaintext = Buffer.concat([gcm.update(envelope.subarray(body, -16)), gcm.final()])
  return { plaintext, nonce: envelope.toString('hex', 1, body) }
}

/** https://c2sp.org/XAES-256-GCM: two one-block CMACs. */
function xaesSubkey(key: Buffer, salt: Buffer): Buffer {
  const aes = createCipheriv('aes-256-ecb', key, null)
  const l = BigInt(`0x${aes.update(Buffer.alloc(16)).toString('hex')}`)
  const k1 = BigInt.asUintN(128, l << 1n) ^ (l >> 127n ? 0x87n : 0n)
  const block = (counter: number) =>
    (BigInt(`0x0${counter}5800${salt.toString('hex')}`) ^ k1).toString(16).padStart(32, '0')
  return aes.update(block(1) + block(2), 'hex')
}
