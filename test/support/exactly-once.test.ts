import { createCipheriv, randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { assertAccountedFor, legacyEncrypt, newKeyset, openTink } from './index.ts'

const keyset = newKeyset()

function seal(text, iv = randomBytes(12)) {
  const gcm = createCipheriv('aes-256-gcm', Buffer.from(keyset.key[0].keyData.value, 'base64').subarray(2), iv)
  const prefix = Buffer.from(`01${keyset.primaryKeyId.toString(16).padStart(8, '0')}`, 'hex')
  return Buffer.concat([prefix, iv, gcm.update(text), gcm.final(), gcm.getAuthTag()])
}

function soundMigration() {
  const input = [legacyEncrypt('a'), legacyEncrypt('b'), null, Buffer.from('damaged')].map((value, offset) => ({
    partition: 0,
    offset,
    timestamp: offset,
    key: Buffer.of(offset),
    value,
    headers: [
      ['x', null],
      ['y', null],
    ],
  }))
  const copy = (offset, value) => {
    const headers = [...input[offset].headers, ['reseal.source', Buffer.from(`in:0:${offset}`)]]
    return { ...input[offset], value, headers }
  }
  const output = [copy(0, seal('a')), copy(1, seal('b')), copy(2, null)]
  return { input, output, deadLetters: [copy(3, input[3].value)], copy }
}

test('the exactly-once check passes a sound migration', () => {
  expect(() => assertAccountedFor(soundMigration(), { from: 'in', keyset })).not.toThrow()
})

const change = (record, parts) => Object.assign(record, parts)

test.each([
  ['is missing', (m) => m.output.pop()],
  ['twice', (m) => m.output.push(m.output[2])],
  ['out of order', (m) => m.output.reverse()],
  ['no committed input record', (m) => m.input.shift()],
  ['its partition', (m) => change(m.output[0], { partition: 1 })],
  ['its timestamp', (m) => change(m.output[0], { timestamp: 9 })],
  ['its key', (m) => change(m.output[0], { key: null })],
  ['its headers', (m) => m.output[0].headers.reverse()],
  ['its plaintext', (m) => change(m.output[0], { value: seal('z') })],
  ['its plaintext', (m) => change(m.output[2], { value: seal('') })],
  ['its value as a dead letter', (m) => change(m.deadLetters[0], { value: Buffer.of() })],
  ['is repeated', (m) => change(m.output[1], { value: seal('b', m.output[0].value.subarray(5, 17)) })],
  ['both in the output and a dead letter', (m) => m.deadLetters.unshift(m.copy(0, m.input[0].value))],
  ['readable, but a dead letter', (m) => m.deadLetters.unshift(m.output.pop())],
  ['unreadable, but was sealed', (m) => m.output.push(change(m.deadLetters.pop(), { value: seal('junk') }))],
])('the exactly-once check reports: %s', (message, spoil) => {
  const migration = soundMigration()
  spoil(migration)
  expect(() => assertAccountedFor(migration, { from: 'in', keyset })).toThrow(message)
})

test("the tests' legacy encryptor gives createCipher's known answer", () => {
  const value = legacyEncrypt('hello world', { password: 'mysecretkey', encoding: 'hex' })
  expect(value.toString()).toBe('686ca8793bf5e7317cfd451aa81b72cf')
})

test("the tests' opener reads the first vector of C2SP's XAES-256-GCM", () => {
  const xaes = newKeyset('xaes-256-gcm')
  xaes.key[0].keyId = 7
  xaes.key[0].keyData.value = Buffer.alloc(32, 1).toString('base64')
  const sealed = Buffer.from('ce546ef63c9cc60765923609b33a9a1974e96e52daf2fcf7075e2271', 'hex')
  const envelope = Buffer.concat([Buffer.of(1, 0, 0, 0, 7), Buffer.from('ABCDEFGHIJKLMNOPQRSTUVWX'), sealed])
  expect(openTink(xaes, envelope).plaintext.toString()).toBe('XAES-256-GCM')
})
