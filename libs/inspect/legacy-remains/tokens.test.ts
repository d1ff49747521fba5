import fc from 'fast-check'
import { expect, test } from 'vitest'
import { inspectTopic, old } from '../../../test/support/remains.ts'
import { decodePart, TokenFinder } from './tokens.ts'

const SEEDED = { seed: 12, numRuns: 300 }

test('any part of a token decodes to the bytes that Node encoded', () => {
  const encoding = fc.constantFrom('hex', 'base64', 'base64url')
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 1, maxLength: 40 }), encoding, fc.nat(), (bytes, written, cut) => {
      const content = { bytes: Buffer.from(`"${Buffer.from(bytes).toString(written)}`) }
      const from = cut % bytes.length
      const target = Buffer.alloc(bytes.length - from)
      decodePart({ content, start: 1, encoding: written.replace('url', '') }, from, bytes.length, target, 0)
      expect([...target]).toEqual([...bytes.subarray(from)])
    }),
    SEEDED,
  )
})

test('a token is found where a regular expression finds it, at any alignment', () => {
  const word = fc.string({ unit: fc.constantFrom(...'A7'), maxLength: 18 })
  fc.assert(
    fc.property(fc.array(word, { minLength: 30 }), fc.constantFrom(8, 16), (words, least) => {
      const text = words.join(' ')
      const found = new TokenFinder().find(Buffer.from(`${text}AAAA`), 0, text.length, least)
      expect(found).toBe(text.search(`\\w{${least}}`))
    }),
    SEEDED,
  )
})

test('a token with one digit or capital in its middle is found after any length of prose', () => {
  const prose = 'a parcel was left, '.repeat(20)
  for (const token of ['abcdefg7ijklmnop', 'abcdefghZjklmnop']) {
    for (let length = 0; length < 300; length++) {
      const bytes = Buffer.from(`${prose.slice(0, length)} ${token} ${prose.slice(length)}`)
      expect(new TokenFinder().find(bytes, 0, bytes.length, 16)).toBe(length + 1)
    }
  }
})

test('ciphertext is found after any broken text, and is never quoted', async () => {
  const token = old('ann.lee@example.com')
  const piece = fc.constantFrom(
    ...'{}[]":,\\%=\0é',
    '\\u00',
    '"iv":"',
    'ENC(',
    'U2FsdGVk',
    '\x1f\x8b',
    'Ab3/'.repeat(4),
  )
  const texts = fc.sample(fc.array(piece, { maxLength: 12 }), SEEDED).map((pieces) => `${pieces.join('')} ${token}`)
  const route = { fields: 'none', headers: ['unused'] }
  const { findings } = await inspectTopic(route, texts.length, (offset) => ({
    value: Buffer.from(texts[offset], 'latin1'),
  }))
  expect(findings).toMatchObject([{ place: 'value', count: texts.length }])
  expect(JSON.stringify(findings)).not.toContain(token)
})
