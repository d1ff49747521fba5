import { createCipheriv, randomBytes } from 'node:crypto'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { SpanWriter, spanAt, spansOf } from '../bytes/index.ts'
import { fastestAes, portableAes } from './index.ts'

const SEEDED = { seed: 20, numRuns: 150 }
const bytes = (min, max = min) => fc.uint8Array({ minLength: min, maxLength: max, size: 'max' }).map(Buffer.from)
const hexOf = (spans) => Array.from({ length: spans.count }, (_, i) => spanAt(spans, i)?.toString('hex') ?? null)

/** Lays values out as a fetch buffer might: with gaps, and not always in order. */
function scattered(values, gaps, reversed) {
  const starts = new Int32Array(values.length)
  const pieces = []
  let end = 0
  for (const i of reversed ? [...values.keys()].reverse() : values.keys()) {
    starts[i] = end + gaps[i]
    pieces.push(Buffer.alloc(gaps[i], 0xa5), values[i] ?? Buffer.alloc(0))
    end = starts[i] + (values[i]?.length ?? 0)
  }
  const lengths = Int32Array.from(values, (value) => value?.length ?? -1)
  return { count: values.length, bytes: Buffer.concat(pieces), starts, lengths }
}

function gcm(key, iv, aad, plaintext) {
  const cipher = createCipheriv(`aes-${key.length * 8}-gcm`, key, iv).setAAD(aad ?? Buffer.alloc(0))
  return { ciphertext: Buffer.concat([cipher.update(plaintext), cipher.final()]), tag: cipher.getAuthTag() }
}

describe.each([
  ['OpenSSL called directly', fastestAes()],
  ['node:crypto', portableAes],
])('%s', (_, aes) => {
  const record = fc.record({
    plaintext: fc.option(bytes(0, 100)),
    key: bytes(32),
    iv: bytes(16),
    gap: fc.constantFrom(0, 0, 16, 32, 5, 144),
  })

  test.each(['cbc', 'ecb', 'ctr', 'cfb', 'cfb8', 'ofb'])('reads what createCipheriv wrote in %s', (mode) => {
    const flags = fc.tuple(fc.boolean(), fc.boolean(), fc.boolean())
    const batch = fc.array(record, { minLength: 1 })
    fc.assert(
      fc.property(batch, fc.constantFrom(16, 24, 32), flags, (records, size, [oneKey, oneIv, reversed]) => {
        const keys = records.map((r) => (oneKey ? records[0] : r).key.subarray(0, size))
        const ivs = records.map((r) => (oneIv ? records[0] : r).iv)
        const whole = (text) => (/cbc|ecb/.test(mode) ? text.subarray(0, text.length & ~15) : text)
        const plaintexts = records.map((r) => r.plaintext && whole(r.plaintext))
        const ciphertexts = plaintexts.map((text, i) => {
          const cipher = createCipheriv(`aes-${size * 8}-${mode}`, keys[i], mode === 'ecb' ? null : ivs[i])
          return text && cipher.setAutoPadding(false).update(text)
        })
        const output = new SpanWriter()
        output.push(Buffer.from('kept'))
        const gaps = records.map((r) => r.gap)
        const iv = mode === 'ecb' ? undefined : oneIv ? ivs[0] : spansOf(ivs)
        const key = oneKey ? keys[0] : spansOf(keys)
        aes.decrypt({ mode, key, iv, ciphertexts: scattered(ciphertexts, gaps, reversed) }, output)
        expect(hexOf(output)).toEqual(hexOf(spansOf([Buffer.from('kept'), ...plaintexts])))
      }),
      SEEDED,
    )
  })

  const gcmBatch = fc.array(
    fc.record({
      plaintext: fc.option(bytes(0, 300)),
      key: bytes(32),
      iv: fc.oneof(bytes(12), bytes(1, 128)),
      aad: fc.option(bytes(0, 40)),
      tagLength: fc.oneof(fc.constant(16), fc.integer({ min: 1, max: 16 })),
      forged: fc.boolean(),
    }),
    { minLength: 1 },
  )
  const gcmParameters = (records, oneKey) => ({
    key: oneKey ? records[0].key : spansOf(records.map((r) => r.key)),
    iv: spansOf(records.map((r) => r.iv)),
    aad: spansOf(records.map((r) => r.aad)),
  })
  const sealedByNode = (records, oneKey) =>
    records.map((r) => r.plaintext && gcm((oneKey ? records[0] : r).key, r.iv, r.aad, r.plaintext))

  test('seals as createCipheriv does, and writes nowhere else', () => {
    fc.assert(
      fc.property(gcmBatch, fc.boolean(), (records, oneKey) => {
        const sealed = sealedByNode(records, oneKey).map((s) => s && Buffer.concat([s.ciphertext, s.tag]))
        const expected = scattered(sealed, Array(records.length).fill(3), false)
        const output = Buffer.alloc(expected.bytes.length, 0xa5)
        const plaintexts = spansOf(records.map((r) => r.plaintext))
        aes.seal({ ...gcmParameters(records, oneKey), plaintexts }, output, expected.starts)
        expect(output.toString('hex')).toBe(expected.bytes.toString('hex'))
      }),
      SEEDED,
    )
  })

  test('opens GCM with any IV and tag length, and gives null for each wrong tag', () => {
    fc.assert(
      fc.property(gcmBatch, fc.boolean(), (records, oneKey) => {
        const sealed = sealedByNode(records, oneKey)
        const tags = records.map((r, i) => sealed[i]?.tag.subarray(0, r.tagLength) ?? null)
        for (const [i, tag] of tags.entries()) if (tag && records[i].forged) tag[tag.length - 1] ^= 1
        const ciphertexts = spansOf(sealed.map((s) => s?.ciphertext ?? null))
        const output = new SpanWriter()
        aes.decrypt({ mode: 'gcm', ...gcmParameters(records, oneKey), ciphertexts, tags: spansOf(tags) }, output)
        expect(hexOf(output)).toEqual(hexOf(spansOf(records.map((r) => (r.forged ? null : r.plaintext)))))
      }),
      SEEDED,
    )
  })

  test('leaves no plaintext behind a wrong tag, and checks none only when told to', () => {
    const [key, iv] = [randomBytes(16), randomBytes(12)]
    const ciphertexts = spansOf([gcm(key, iv, null, Buffer.from('a secret')).ciphertext])
    const output = new SpanWriter()
    aes.decrypt({ mode: 'gcm', key, iv, ciphertexts, tags: spansOf([Buffer.alloc(16)]) }, output)
    expect(output.bytes.includes('secret')).toBe(false)
    expect(() => aes.decrypt({ mode: 'gcm', key, iv, ciphertexts }, output)).toThrow(RangeError)
    aes.decrypt({ mode: 'gcm', key, iv, ciphertexts, tags: 'none' }, output)
    expect(spanAt(output, 1).toString()).toBe('a secret')
  })

  test('gives null for a length that a record got wrong, and goes on', () => {
    const sized = (...lengths) => spansOf(lengths.map((length) => (length < 0 ? null : Buffer.alloc(length))))
    const output = new SpanWriter()
    const key = Buffer.alloc(32)
    aes.decrypt({ mode: 'cbc', key, iv: sized(16, 15, -1, 16), ciphertexts: sized(17, 16, 16, 16) }, output)
    const ciphertexts = sized(0, 0, 0, 0, 0)
    aes.decrypt(
      { mode: 'gcm', key, iv: sized(0, 129, 12, 12, 12), ciphertexts, tags: sized(16, 16, 0, 17, -1) },
      output,
    )
    expect([...output.lengths.subarray(0, output.count)]).toEqual([-1, -1, -1, 16, -1, -1, -1, -1, -1])
  })

  test('refuses keys that AES does not have, and keys of two sizes', () => {
    const batch = { mode: 'ecb', ciphertexts: spansOf([Buffer.alloc(16), Buffer.alloc(16)]) }
    for (const key of [Buffer.alloc(20), spansOf([Buffer.alloc(32), Buffer.alloc(16)])]) {
      expect(() => aes.decrypt({ ...batch, key }, new SpanWriter())).toThrow(RangeError)
    }
  })

  test('encrypts the block of FIPS 197, appendix C.3, in place', () => {
    const block = Buffer.from('00112233445566778899aabbccddeeff', 'hex')
    aes.encryptBlocks(Buffer.from([...Array(32).keys()]), block, block, 16)
    expect(block.toString('hex')).toBe('8ea2b7ca516745bfeafc49904b496089')
  })

  // From `openssl enc -aes-256-cbc -P -S 0102030405060708 -md DIGEST -pass pass:PASSWORD`.
  test.each([
    [
      'md5',
      'secret',
      'c9e5a1bd216dbe1317e230cef48f38ee7f0e17ad64022144bccec4a1aa2879abe24b32bbbc4ef02ecbcb6576523ad893',
    ],
    [
      'sha256',
      'secret',
      '03b375940cb96c16f84faa87f5ef39cc0bc7066ccd3e14456d9d74e438e35832904aebc6e588fdb49fd15806bb4fee6f',
    ],
    ['md5', '', '0ee0646c1c77d8131cc8f4ee65c7673bd9c71573d83f48690dfb757a175734e9c0734d0548f83775d24df518eea8fbd9'],
  ])('derives the key and IV that openssl enc does with %s and "%s"', (digest, password, expected) => {
    const output = new SpanWriter()
    const salts = spansOf([null, Buffer.from('0102030405060708', 'hex'), Buffer.alloc(7)])
    aes.bytesToKey(digest, 1, Buffer.from(password), salts, output)
    expect(hexOf(output)).toEqual([null, expected, null])
  })
})
