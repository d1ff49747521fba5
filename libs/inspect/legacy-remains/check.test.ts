import { createCipheriv, createHash, createHmac, pbkdf2Sync, scryptSync } from 'node:crypto'
import { gzipSync } from 'node:zlib'
import CryptoJS from 'crypto-js'
import { describe, expect, test } from 'vitest'
import { legacyEncrypt, PASSWORD } from '../../../test/support/legacy.ts'
import {
  inspectTopic,
  KEYS,
  lookalikes,
  OLD_RECIPE,
  old,
  recordsOf,
  seededBytes,
  settingsOf,
  uuid,
} from '../../../test/support/remains.ts'
import { spanAt } from '../../bytes/index.ts'
import { createTransformer } from '../../transform/index.ts'

const random = seededBytes('remains')
const json = JSON.stringify
const EMAIL = 'ann.lee@example.com'
const KEY = random(32)
const KEYED = { preset: 'iv-prefix', secret: KEY }
const CARD = { fields: ['$.card'] }
const card = old('4111111111111111')

/** The IV, the ciphertext and any tag. */
function encrypt(cipher, key, text, ivSize = 16) {
  const iv = random(ivSize)
  const encryptor = createCipheriv(cipher, key, iv)
  const ciphertext = Buffer.concat([encryptor.update(text), encryptor.final()])
  return cipher.endsWith('gcm') ? [iv, ciphertext, encryptor.getAuthTag()] : [iv, ciphertext]
}
const hex = (parts) => parts.map((part) => part.toString('hex'))
const joined = (parts) => Buffer.concat(parts).toString('base64')
const ivJson = (key, text) => {
  const [iv, encryptedData] = hex(encrypt('aes-256-cbc', key, text))
  return { iv, encryptedData }
}

async function findingsIn(route, count, recordAt) {
  const { findings, failed } = await inspectTopic(route, count, recordAt)
  expect(failed).toBe(0)
  return findings
}
const counts = (findings) => Object.fromEntries(findings.map(({ place, count }) => [place, count]))
const placesIn = async (route, record) => counts(await findingsIn(route, 1, () => record))

/** One record in which each of these values has a field of its own, and each field must be found. */
async function expectEachFound(route, values, own = card) {
  const found = await placesIn({ ...CARD, ...route }, { value: json({ card: own, ...values }) })
  expect(Object.keys(found)).toEqual(
    Object.keys(values)
      .map((name) => `$.${name}`)
      .sort(),
  )
}

describe('what the route copies', () => {
  test('a key, a repeated header and a field of the middle half are found, with counts and offsets', async () => {
    const findings = await findingsIn(CARD, 200, (offset) => ({
      key: old(`user-${offset}`),
      headers: [
        ['x-email', 'none'],
        ['x-email', old(`user${offset}@example.com`, 'base64')],
        ['empty', null],
      ],
      value: json({ card, ...(offset >= 50 && offset < 150 && { iban: old(`DE8937040044053201${offset}`) }) }),
    }))
    expect(counts(findings)).toEqual({ '$.iban': 100, 'header:x-email': 200, key: 200 })
    expect(findings[0]).toMatchObject({ kind: 'legacy-remains', first: { offset: 50 }, last: { offset: 149 } })
  })

  test('doing as the remedies say leaves nothing', async () => {
    const record = {
      key: old('user-1'),
      headers: [['x-email', old(EMAIL)]],
      value: json({ card, items: [{ 'tax id': [old('078-05-1120')] }], copy: card }),
    }
    const findings = await findingsIn(CARD, 10, () => record)
    expect(findings.map(({ place, remedy }) => [place, /fields|headers|key: true/.exec(remedy)[0]])).toEqual([
      ['$.copy', 'fields'],
      ['$.items[*]["tax id"][*]', 'fields'],
      ['header:x-email', 'headers'],
      ['key', 'key: true'],
    ])
    const fields = ['$.card', findings[0].place, findings[1].place]
    expect(await placesIn({ fields, headers: ['x-email'], key: true }, record)).toEqual({})
  })

  test('raw bytes, a value under fields: none and a document behind a prefix are searched', async () => {
    const raw = legacyEncrypt(EMAIL, { encoding: 'raw' })
    const headers = [['latin', raw.toString('latin1')]]
    const copied = await placesIn({ fields: 'none', key: true }, { key: old('k'), value: raw, headers })
    expect(copied).toEqual({ value: 1, 'header:latin': 1 })
    const value = `\0\0\0\0\x07${json({ card, a: old(EMAIL) })}`
    expect(await placesIn({ ...CARD, prefix: { type: 'confluent', keep: true } }, { value })).toEqual({ '$.a': 1 })
  })

  test('one header is found after many that were all alike', async () => {
    const recordAt = (offset) => ({
      value: null,
      headers: [['by', offset === 1100 ? old('Ann') : 'no one '.padEnd(32)]],
    })
    expect(counts(await findingsIn(CARD, 1200, recordAt))).toEqual({ 'header:by': 1 })
  })

  test('one Buffer that was written as JSON is found after many values without one', async () => {
    const recordAt = (offset) => ({
      value: json({ card, a: offset === 1503 ? Buffer.from(old(EMAIL), 'hex') : 'a parcel '.repeat(20) }),
    })
    expect(counts(await findingsIn(CARD, 1510, recordAt))).toEqual({ '$.a': 1 })
  })

  test('a dead letter is not in the output, and is passed over', async () => {
    expect(await inspectTopic({}, 1, () => ({ key: old(EMAIL), value: 'damaged' }))).toEqual({
      findings: [],
      undecided: [],
      failed: 1,
    })
  })

  test('each way of writing ciphertext into text is seen through', async () => {
    const base64 = old(`${EMAIL} `.repeat(12), 'base64')
    expect(base64).toMatch(/\/.*\+|\+.*\//)
    await expectEachFound(
      {},
      {
        upper: old(EMAIL).toUpperCase(),
        url: Buffer.from(old(EMAIL), 'hex').toString('base64url'),
        percent: encodeURIComponent(base64),
        wrapped: base64.replace(/.{76}/g, '$&\r\n'),
        prefixed: `0x${old('Ann')}`,
        versioned: `v1_${old('Ann', 'base64')}`,
        twiceEncoded: Buffer.from(old(EMAIL)).toString('base64'),
        link: `https://example.com/reset/${old(EMAIL)}?lang=en`,
        binary: Buffer.from(old(EMAIL), 'hex').toString('latin1'),
        buffer: Buffer.from(old(EMAIL), 'hex'),
        empty: old(''),
        cyrillic: old('Анна Ивановна Петрова'),
      },
    )
    const escaped = json({ card, php: base64 }).replaceAll('/', '\\/').replaceAll('+', '\\u002B')
    expect(await placesIn(CARD, { value: escaped })).toEqual({ '$.php': 1 })
  })
})

describe('other uses of the secret', () => {
  test('createCipher with another key size, mode or cipher is found', async () => {
    const ciphers = ['aes-128-cbc', 'aes-192-cbc', 'aes-256-ctr', 'aes-128-cfb', 'aes-256-gcm', 'des-ede3-cbc']
    const written = (cipher, index) => ['abcdef'[index], legacyEncrypt(EMAIL, { cipher }).toString()]
    await expectEachFound({}, Object.fromEntries(ciphers.map(written)))
  })

  test('each record is counted, though only the costliest try reads it', async () => {
    const value = json({ card, a: legacyEncrypt(EMAIL, { cipher: 'des-ede3-cbc' }).toString() })
    expect(counts(await findingsIn(CARD, 300, () => ({ value })))).toEqual({ '$.a': 300 })
  })

  test('keys that are commonly made from the password are found', async () => {
    const sha256 = createHash('sha256').update(PASSWORD).digest()
    await expectEachFound(
      {},
      {
        hashed: hex(encrypt('aes-256-cbc', sha256, 'Ann')).join(':'),
        scrypt: joined(encrypt('aes-192-cbc', scryptSync(PASSWORD, 'salt', 24), EMAIL)),
        cut: joined(encrypt('aes-256-ctr', sha256.toString('base64').slice(0, 32), EMAIL)),
      },
    )
  })

  test("the route's key is found in each mode and layout", async () => {
    const [iv, ciphertext, tag] = encrypt('aes-256-gcm', KEY, EMAIL)
    const signed = encrypt('aes-256-cbc', KEY, EMAIL)
    const ecb = createCipheriv('aes-256-ecb', KEY, null)
    const values = {
      colon: hex(encrypt('aes-256-cbc', KEY, 'Ann')).join(':'),
      ivLast: hex(encrypt('aes-256-cbc', KEY, 'Ann'))
        .reverse()
        .join('.'),
      ivLost: joined(encrypt('aes-256-cbc', KEY, EMAIL).slice(1)),
      versioned: joined([Buffer.of(2), ...encrypt('aes-256-cbc', KEY, EMAIL)]),
      signed: joined([...signed, createHmac('sha256', KEY).update(signed[1]).digest()]),
      binaryPlaintext: joined(encrypt('aes-256-cbc', KEY, random(40))),
      ecb: joined([ecb.update(EMAIL), ecb.final()]),
      ctr: joined(encrypt('aes-256-ctr', KEY, EMAIL)),
      cfb: hex(encrypt('aes-256-cfb', KEY, EMAIL)).join(':'),
      gcm: joined(encrypt('aes-256-gcm', KEY, '4111111111111', 12)),
      gcmTagFirst: hex([iv, tag, ciphertext]).join(':'),
    }
    await expectEachFound({ recipes: [KEYED] }, values, joined(encrypt('aes-256-cbc', KEY, 'card')))
  })

  test('a single block is found by an IV in a sibling or a header', async () => {
    const [iv, pin] = hex(encrypt('aes-256-cbc', KEY, '1234'))
    const route = { recipes: [KEYED], fields: 'none', headers: ['unused'] }
    expect(await placesIn(route, { value: json({ vector: iv, n: 1, pin }) })).toEqual({ '$.pin': 1 })
    expect(await placesIn(route, { headers: [['iv', iv]], value: json({ pin }) })).toEqual({ '$.pin': 1 })
  })

  test('short values in a stream mode are found', async () => {
    const ctr = (text) => legacyEncrypt(text, { cipher: 'aes-256-ctr' }).toString()
    const route = { ...CARD, recipes: [{ ...OLD_RECIPE, cipher: 'aes-256-ctr', encoding: 'base64' }], expect: 'text' }
    const recordAt = (offset) => ({
      value: json({ card: ctr('card'), id: uuid(random), born: ctr(`198${offset % 10}0412`) }),
    })
    expect(counts(await findingsIn(route, 1100, recordAt))).toEqual({ '$.born': 1100 })
  })

  test('a recipe with a slow key for each value is tried on a new field, among hashes', async () => {
    const secret = Buffer.from(PASSWORD)
    const recipes = [{ preset: 'jasypt-aes', secret, iterations: 20_000 }]
    const salt = random(16)
    const token = joined([salt, ...encrypt('aes-256-cbc', pbkdf2Sync(secret, salt, 20_000, 32, 'sha512'), EMAIL)])
    const recordAt = (offset) => ({ value: json({ sum: joined([random(64)]), ...(offset === 400 && { token }) }) })
    expect(counts(await findingsIn({ recipes, fields: ['$.card'] }, 500, recordAt))).toEqual({ '$.token': 1 })
  })
})

describe('under an unknown secret', () => {
  test('each unmistakable form is found', async () => {
    const other = random(32)
    const salted = CryptoJS.AES.encrypt('Ann', 'another password').toString()
    const [iv, value, tag] = encrypt('aes-256-gcm', other, 'Ann Lee', 12).map((part) => part.toString('base64'))
    const time = Buffer.from('800000000065a1f0c2', 'hex')
    await expectEachFound(
      {},
      {
        salted,
        saltedHex: Buffer.from(salted, 'base64').toString('hex'),
        jasypt: `ENC(${joined([random(24)])})`,
        ivJson: ivJson(other, 'Ann'),
        ivJsonText: json(ivJson(other, EMAIL)),
        gcmJson: { content: value, iv, tag },
        laravel: btoa(json({ iv: joined([random(16)]), value: joined([random(16)]), mac: hex([random(32)])[0] })),
        fernet: Buffer.concat([time, ...encrypt('aes-256-cbc', other, 'Ann'), random(32)]).toString('base64url'),
      },
    )
  })

  test('ciphertext beside its IV is named by its member when the object has others', async () => {
    const { iv, encryptedData } = ivJson(random(32), EMAIL)
    const columns = { ssn: encryptedData, ssn_iv: iv, born: encryptedData, bornIv: iv }
    const value = json({ card, refund: { iv, by: { id: 1 }, encryptedData }, ...columns })
    expect(await placesIn(CARD, { value })).toEqual({ '$.refund.encryptedData': 1, '$.ssn': 1, '$.born': 1 })
  })
})

describe('inside a plaintext', () => {
  test.each([
    ['a value that was encrypted twice', old(EMAIL), 'value'],
    ['a member of JSON', json({ a: [{ b: old(EMAIL) }] }), '$.a[*].b'],
    ['JSON in a JSON string', json({ body: json({ note: 'é\n"', b: old(EMAIL, 'base64') }) }), '$.body>$.b'],
    ['a cell of CSV', `17,Ann,${old(EMAIL)},paid`, 'value'],
    ['gzip', gzipSync(json({ a: old(EMAIL) })), '$.a'],
  ])('%s is found, and the remedy is to keep the secret', async (_, plaintext, place) => {
    const findings = await findingsIn({ expect: 'any' }, 1, () => ({ value: old(plaintext) }))
    expect(findings).toMatchObject([{ place, count: 1, remedy: expect.stringContaining('keep the old secret') }])
  })

  test("a field's plaintext is searched too", async () => {
    expect(await placesIn(CARD, { value: json({ card: old(json({ cvv: old('123') })) }) })).toEqual({
      '$.card>$.cvv': 1,
    })
  })

  test('ciphertext that the plaintext preset sealed is found', async () => {
    const route = { recipes: [OLD_RECIPE, { preset: 'plaintext' }], expect: 'json' }
    const values = [old('{"id":1}'), json(ivJson(KEY, '{}')), json({ id: 1, card })]
    expect(await findingsIn(route, 3, (offset) => ({ value: values[offset] }))).toMatchObject([
      { place: '$.card', first: { offset: 2 }, remedy: expect.stringContaining('list this path in fields') },
      { place: 'value', first: { offset: 1 }, remedy: expect.stringContaining('Add a recipe') },
    ])
    const recipes = [...route.recipes, { preset: 'iv-json', secret: KEY }]
    expect(await placesIn({ ...route, recipes }, { value: values[1] })).toEqual({})
    expect(await placesIn(CARD, { value: values[2] })).toEqual({})
  })
})

describe('chance', () => {
  test('among ids, hashes, signatures and images, only the one old value is found', async () => {
    const recordAt = (offset) => ({
      key: uuid(random),
      headers: [['traceparent', `00-${hex([random(16), random(8)]).join('-')}-01`]],
      value: json({ card, ...lookalikes(random, offset), ...(offset === 902 && { sha256: old(EMAIL) }) }),
    })
    expect(await findingsIn(CARD, 1000, recordAt)).toMatchObject([{ place: '$.sha256', count: 1 }])
  })

  test('values that are each too weak are found together', async () => {
    const weak = () => old(random(15).map((byte) => 0x21 + (byte % 8)))
    const topic = (isOld) => (offset) => ({
      value: json({ card, secret: isOld(offset) ? weak() : random(16).toString('hex') }),
    })
    expect(
      await findingsIn(
        CARD,
        100,
        topic((offset) => offset === 50),
      ),
    ).toEqual([])
    expect(
      await findingsIn(
        CARD,
        100,
        topic((offset) => offset % 10 === 0),
      ),
    ).toMatchObject([{ place: '$.secret' }])
  })

  test('events that evolve, CSV and gzip give no finding', async () => {
    const forms = [
      (offset) => json({ id: offset, [`field${'abcdefg'[offset % 7]}`]: hex([random(16)])[0], iv: 4, data: 'Paid' }),
      (offset) => `${offset},${uuid(random)},${hex([random(16), random(32)])},"Ann Lee"`,
      (offset) => gzipSync(json(lookalikes(random, offset))),
    ]
    const recordAt = (offset) => ({ value: old(forms[Math.floor(offset / 200)](offset)) })
    expect(await findingsIn({ expect: 'any' }, 600, recordAt)).toEqual([])
  })

  test.each(['tink', 'jwe'])('a %s envelope beside the IV that was left gives no finding', async (format) => {
    const recipes = [{ ...KEYED, encoding: 'hex', layout: '<ciphertext>', iv: { sibling: 'iv', encoding: 'hex' } }]
    const route = { recipes, fields: ['$.encryptedData'], envelope: { format, aad: 'none' } }
    const input = Array.from({ length: 50 }, (_, length) => ({
      value: json({ ...ivJson(KEY, 'a'.repeat(length)), data: joined([random(32)]) }),
    }))
    expect(await findingsIn(route, 50, (offset) => input[offset])).toEqual([])
    const { values } = await createTransformer(settingsOf(route), KEYS).transform(recordsOf(input))
    const copying = { recipes: [KEYED], fields: 'none', headers: ['unused'] }
    expect(await findingsIn(copying, 50, (offset) => ({ value: spanAt(values, offset) }))).toEqual([])
  })
})

describe('places', () => {
  test('a field of one event type among many is named, and the few users of a map are not', async () => {
    const word = (number) => `${'abcdefghijklmnopqrstuvwxyz'[number % 26]}name`
    const recordAt = (offset) => ({
      value: json({
        card,
        data: { [word(offset)]: offset % 26 === 8 ? old(EMAIL) : 1 },
        owners: { [word(offset % 5)]: { pin: old('1234') } },
      }),
    })
    expect(counts(await findingsIn(CARD, 104, recordAt))).toEqual({ '$.data.iname': 4, '$.owners[*].pin': 104 })
  })

  test('more places than are kept apart hide no finding', async () => {
    const word = (number) => String(number).replace(/\d/g, (digit) => 'abcdefghij'[digit])
    const value = json(
      Object.fromEntries(Array.from({ length: 1100 }, (_, index) => [word(index), { [word(index)]: card }])),
    )
    expect(await placesIn({ fields: ['$.other'] }, { value })).toHaveProperty(['$[*][*]'], 1)
  })

  test('ids, addresses, user names and ciphertext that key a map are never shown', async () => {
    const user = (offset) => String(offset).replace(/\d/g, (digit) => 'abcdefghij'[digit])
    const findings = await findingsIn(CARD, 200, (offset) => ({
      headers: [[`token-${uuid(random)}`, old(EMAIL)]],
      value: json({
        card,
        byId: { [uuid(random)]: { ssn: old('078-05-1120') } },
        byMail: { 'ann@example.com': old('Ann') },
        byUser: { [`user${user(offset)}`]: old('Ann') },
        byToken: { [old(EMAIL)]: 1 },
        ...(offset === 199 && { late: old(EMAIL) }),
      }),
    }))
    expect(counts(findings)).toEqual({
      '$.byId[*].ssn': 200,
      '$.byMail[*]': 200,
      '$.byToken[*]': 200,
      '$.byUser[*]': 200,
      '$.late': 1,
      'header:*': 200,
    })
  })
})
