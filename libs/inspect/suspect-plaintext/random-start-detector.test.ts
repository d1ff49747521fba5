import { beforeEach, expect, test } from 'vitest'
import {
  encrypt,
  findingsOf,
  KEY,
  randomBytes,
  reseed,
  times,
  withIvInFront,
} from '../../../test/support/encrypted-topics.ts'
import { SuspectPlaintextCheck } from './index.ts'

const FIXED_IV = { cipher: 'aes-256-cbc', encoding: 'base64', iv: 'zero', secret: KEY }
const record = (n) => Buffer.concat([Buffer.of(8, n % 100, 18, 14), Buffer.from(`parcel ${1e6 + n}`), randomBytes(9)])
const underFixedIv = (plaintext) => encrypt(plaintext, {}).toString('base64')
const inspect = (entries, recipe = FIXED_IV) =>
  findingsOf(SuspectPlaintextCheck, { recipes: [recipe], expect: 'any' }, entries)

beforeEach(() => reseed('random starts'))

test('an IV in front of binary records that is decrypted as data is found, and the advised layout clears it', async () => {
  const entries = times(48, (n) => withIvInFront(record(n)))
  expect(await inspect(entries)).toMatchObject([{ count: 48, remedy: expect.stringContaining('<iv><ciphertext>') }])
  expect(await inspect(entries, { preset: 'iv-prefix', secret: KEY })).toEqual([])
})

test('two such records are found among others that have the fixed IV', async () => {
  const entries = times(62, (n) => (n >= 60 ? withIvInFront(record(n)) : underFixedIv(record(n))))
  expect(await inspect(entries)).toMatchObject([{ count: 2, first: { offset: 60 }, last: { offset: 61 } }])
})

test.each([
  ['a UUID', () => randomBytes(16).fill(0x4a, 6, 7).fill(0x9c, 8, 9)],
  ['a hash behind its length', () => Buffer.concat([Buffer.of(32), randomBytes(16)])],
])('records that start with %s give no finding', async (_, start) => {
  const plaintext = (n) => (n < 50 ? record(n) : Buffer.concat([start(), record(n)]))
  expect(await inspect(times(300, (n) => underFixedIv(plaintext(n))))).toEqual([])
})
