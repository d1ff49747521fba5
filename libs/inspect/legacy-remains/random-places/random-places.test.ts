import { createCipheriv } from 'node:crypto'
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib'
import avsc from 'avsc'
import { describe, expect, test } from 'vitest'
import { inspectTopic, old, seededBytes, uuid } from '../../../../test/support/remains.ts'
import { avroSchema, framed, registryOf } from '../../../../test/support/schema-routes.ts'
import { describeRandomPlaces } from '../../finding.ts'
import { Inspector } from '../../inspector.ts'
import { meaningOfNames } from './name-meanings.ts'

const random = seededBytes('random places')
const json = JSON.stringify
const LOST_KEY = random(32)
const COPYING = { fields: 'none', headers: ['unused'] }

const digits = (count) => Array.from(random(count), (byte) => byte % 10).join('')
const drawn = (alphabet, count) => Array.from(random(count), (byte) => alphabet[byte % alphabet.length]).join('')
const BASE58 = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz'
const sentence = () => `please call ${digits(1 + (random(1)[0] % 30))} before noon`
const base64 = (bytes) => bytes.toString('base64')
const hash = (size, encoding = 'hex') => random(size).toString(encoding)

/** Under a key that no route has. A random IV stands in front, and a fixed one is not stored. */
function lost(plaintext, mode = 'cbc', fixedIv = undefined) {
  const iv = fixedIv ?? random(mode === 'ecb' ? 0 : 16)
  const cipher = createCipheriv(`aes-256-${mode}`, LOST_KEY, iv)
  return Buffer.concat([fixedIv ? Buffer.alloc(0) : iv, cipher.update(plaintext), cipher.final()])
}
const ZERO_IV = Buffer.alloc(16)
const card = () => base64(lost(`4${digits(15)}`))

async function placesIn(recordAt, { count = 40, route = COPYING } = {}) {
  const { findings, undecided, failed } = await inspectTopic(route, count, recordAt)
  expect(failed).toBe(0)
  return { found: findings.map(({ place }) => place).sort(), undecided: undecided.sort() }
}
const placesInDocuments = (documentAt, options = {}) => placesIn((n) => ({ value: json(documentAt(n)) }), options)
const found = (...places) => ({ found: places.sort(), undecided: [] })

describe('ciphertext under a secret that the route lacks', () => {
  test.each([
    ['card', card],
    ['cardNumber', () => lost(digits(16), 'ctr').toString('hex')],
    ['customer_ssn', () => lost(digits(9), 'cbc', ZERO_IV).toString('base64url')],
    ['pin', () => base64(lost(digits(4), 'ctr', ZERO_IV))],
    ['IBAN', () => `v1:${hash(16)}:${lost(digits(22), 'cbc', ZERO_IV).toString('hex')}`],
    ['address', () => base64(lost('12 Cedar Road, Leeds'))],
    ['phone', () => lost(digits(11))],
    ['email', () => ({ nonce: hash(12), data: hash(35) })],
    ['encryptedToken', card],
    ['payload', () => base64(lost(sentence(), 'cfb'))],
  ])('is found by the name %s', async (name, make) => {
    expect(await placesInDocuments(() => ({ [name]: make() }))).toEqual(found(`$.${name}`))
  })

  test.each([
    ['a size of five blocks', () => lost(digits(50))],
    ['a last block that recurs', () => lost(digits(16), 'ecb')],
    ['a first block that recurs', () => lost(`{"type":"order","id":${digits(6)}}`, 'cbc', ZERO_IV)],
    ['a keystream that recurs', () => lost(digits(16), 'ctr', ZERO_IV)],
    ['the text that came before it', (n) => (n < 20 ? sentence() : lost(digits(16)))],
  ])('is found under any name by %s', async (_, make) => {
    const written = (value) => (Buffer.isBuffer(value) ? base64(value) : value)
    expect(await placesInDocuments((n) => ({ f: written(make(n)) }))).toEqual(found('$.f'))
    expect(await placesIn((n) => ({ key: make(n), value: null }))).toEqual(found('key'))
  })

  test('is found under a fixed IV that gives every value the form of a UUID', async () => {
    const keystream = random(16).fill(0x7a, 6, 7).fill(0x9c, 8, 9)
    const encrypted = () => Buffer.from(digits(16)).map((byte, at) => byte ^ keystream[at])
    expect(await placesInDocuments(() => ({ card: base64(encrypted()) }))).toEqual(found('$.card'))
  })

  test('is found in whole values that the route copies', async () => {
    expect(await placesIn((n) => ({ value: lost(digits(4 + (n % 3)), 'cfb') }))).toEqual(found('value'))
  })

  test('is found in a header, in a plaintext, in gzip and in JSON within a string', async () => {
    const recordAt = () => ({
      headers: [['x-email', card()]],
      value: old(gzipSync(json({ card: { number: card() }, body: json({ phones: [card()] }) }))),
    })
    expect(await placesIn(recordAt, { route: { expect: 'gzip' } })).toEqual(
      found('header:x-email', '$.card.number', '$.body>$.phones[*]'),
    )
  })

  test('is found in the raw bytes of an Avro field', async () => {
    const schema = {
      type: 'record',
      name: 'User',
      fields: ['ssn', 'hash', 'f'].map((name) => ({ name, type: 'bytes' })),
    }
    const type = avsc.Type.forSchema(schema)
    const route = { ...COPYING, format: 'avro', schemas: registryOf({ 1: avroSchema(schema) }) }
    const recordAt = () => ({
      value: framed(1, type.toBuffer({ ssn: lost(digits(9)), hash: random(32), f: random(32) })),
    })
    expect(await placesIn(recordAt, { route })).toEqual({ found: ['$.ssn'], undecided: ['$.f'] })
  })

  test('is found in two records that lie outside the sample, and stray hashes in a text field are not', async () => {
    const { findings } = await inspectTopic(COPYING, 1500, (n) => ({
      value: json({ text: n > 1024 && n % 9 === 0 ? hash(16) : 'a b', ...(n >> 1 === 600 && { card: card() }) }),
    }))
    expect(findings).toMatchObject([{ place: '$.card', count: 2, first: { offset: 1200 }, last: { offset: 1201 } }])
  })
})

describe('clean records', () => {
  test('ids of a known form, readable data and compressed data give neither a finding nor a note', async () => {
    const order = () => json({ note: sentence(), again: sentence() })
    const documentAt = (n) => ({
      a: { card: uuid(random), iban: `DE${digits(20)}`, pin: digits(6), passport: `CE${digits(8)}` },
      b: { card: `card_${drawn(BASE58, 24)}`, address: drawn(BASE58, 44), payload: base64(deflateSync(order())) },
      c: { card: `65a1f0c2${hash(8)}`, email: btoa(`ann${n}@example.com`), body: base64(brotliCompressSync(order())) },
      d: { card: ['VisaDebitClassic', 'MasterCard'][n % 2], payload: base64(deflateRawSync(order())) },
      e: { card: `${hash(6)}4${hash(2).slice(1)}a${hash(8).slice(1)}`, surname: ['McDonald', 'DeAngelo'][n % 2] },
      message: base64(Buffer.concat([Buffer.of(10, 32), random(32), Buffer.of(18, 64), random(64)])),
      encrypted_password: `$2a$10$${drawn(BASE58, 53)}`,
      hashes: { email: hash(32) },
      emailHash: hash(32),
      signature: hash(80, 'base64'),
      tenant: '9e107d9d372bb6826bd81d3542a419d6',
    })
    expect(await placesInDocuments(documentAt)).toEqual(found())
  })

  test('what cannot be told from a hash is named, and is no finding', async () => {
    const shared = random(32)
    const documentAt = (n) => ({
      h: hash(48, 'base64'),
      password: hash(80),
      cardToken: hash(32),
      card: hash(4),
      address: `0x${hash(20)}`,
      ref: n < 20 ? `order ${n} of May` : hash(16),
      data: n % 2 === 0 ? sentence() : hash(32),
      path: base64(Buffer.concat([shared, random(32), shared])),
      tagged: `pii:${hash(32)}`,
    })
    const undecided = Object.keys(documentAt(0)).map((name) => `$.${name}`)
    expect(await placesInDocuments(documentAt)).toEqual({ found: [], undecided: undecided.sort() })
    const row = (n) => ({ key: hash(16), value: old(`${n},Ann,${hash(32)}`) })
    expect(await placesIn(row, { route: { expect: 'text' } })).toEqual({ found: [], undecided: ['key', 'value'] })
  })

  test('a random token that a field named as encrypted decrypts to is no finding', async () => {
    const route = { fields: ['$.encryptedToken'] }
    expect((await placesInDocuments(() => ({ encryptedToken: old(hash(32)) }), { route })).found).toEqual([])
  })

  test('the keys of a map are not shown', async () => {
    const documentAt = () => ({ by: { [drawn('abcdefghijklmnop', 7)]: hash(32) } })
    expect(await placesInDocuments(documentAt)).toEqual({ found: [], undecided: ['$.by[*]'] })
  })
})

test.each([
  ['ciphertext', 'enc ssnEnc encrypted_api_key cipherText encryptedData encrypted.f'],
  ['personal', 'PAN cardnumber x-customer-email emailAddress billing_address.line1 card.value taxId accountNo emails'],
  ['hash', 'emailSha256 hashedEmail emailhash cardFingerprint encKeyId encryptedDataIv card_salt digests.phone etag'],
  ['opaque', 'cardId card.token phoneRef tokenizedCard certPin tokens.email password image.data emailCode'],
  ['unknown', 'h company discard encoding account license.plate emailTracking'],
])('names that mean %s', (meaning, names) => {
  const others = names.split(' ').filter((name) => meaningOfNames(name.split('.')) !== meaning)
  expect(others).toEqual([])
})

test('the note names ten places at most, and none that the route accepts', () => {
  const places = Array.from({ length: 13 }, (_, n) => `$.f${n}`)
  const inspector = new Inspector([{ undecidedPlaces: () => places }])
  const [note] = describeRandomPlaces('orders', inspector.randomPlaces(['legacy-remains:$.f0']))
  expect(note).toMatch(/^orders has random bytes in \$\.f1, .*\$\.f10 and 2 more\. /)
  expect(describeRandomPlaces('orders', [])).toEqual([])
})
