import { isUtf8 } from 'node:buffer'
import { execFileSync } from 'node:child_process'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { passesExpect, plaintextCheck } from './expect.ts'
import { inflateGzip } from './gzip.ts'

const plainly = (bytes) => isUtf8(bytes) && !/(?![\t\r\n])\p{Cc}/u.test(bytes.toString())

test('text notices every byte at every place in a stride', () => {
  const wrong = []
  for (const filler of ' ~') {
    for (let byte = 0; byte < 256; byte++) {
      for (let at = 0; at < 51; at++) {
        const bytes = Buffer.alloc(51, filler).fill(byte, at, at + 1)
        if (passesExpect('text', bytes) !== plainly(bytes)) wrong.push({ filler, byte, at })
      }
    }
  }
  expect(wrong).toEqual([])
})

test('text looks at a plaintext’s own bytes and no others, wherever it lies in memory', () => {
  const place = fc.record({ skip: fc.nat(9), start: fc.nat(20), length: fc.nat(90), bad: fc.nat(110) })
  fc.assert(
    fc.property(place, ({ skip, start, length, bad }) => {
      const bytes = Buffer.alloc(skip + 111, 'a').subarray(skip)
      bytes[bad] = 0
      const faults = new Uint8Array(1)
      plaintextCheck('text')(
        { count: 1, bytes, starts: Int32Array.of(start), lengths: Int32Array.of(length) },
        faults,
        1,
      )
      expect(faults[0]).toBe(Number(bad >= start && bad < start + length))
    }),
    { seed: 1, numRuns: 2000 },
  )
})

test('text is UTF-8 with no control characters but tab, CR and LF', () => {
  const unit = fc.constantFrom('plain words here', 'é', '語', '🔑', '\n', '\t', '\u00a0', '\u0085', '\u009f')
  fc.assert(
    fc.property(fc.string({ unit }), fc.nat(2), (text, cut) => {
      const bytes = Buffer.from(text).subarray(cut)
      expect(passesExpect('text', bytes)).toBe(plainly(bytes))
    }),
    { seed: 1, numRuns: 500 },
  )
})

test.for([
  ['json', ' {"a":1}\n', true],
  ['json', '[]', true],
  ['json', '12', false],
  ['json', 'null', false],
  ['json', '{"a":1', false],
  ['utf8', 'a\0', true],
  [{ pattern: '\\d{4}|x' }, '1234', true],
  [{ pattern: '\\d{4}|x' }, '12345', false],
  [{ pattern: '\\d{4}' }, '1234\n', false],
  [{ pattern: '\\p{L}+' }, 'Zoë', true],
  [{ pattern: '\\d\\-\\d' }, '1-2', true],
])('under %j, %j is %s', ([expectation, text, verdict]) => {
  expect(passesExpect(expectation, Buffer.from(text))).toBe(verdict)
})

test('bytes that are not UTF-8 pass only any', () => {
  const bytes = Buffer.from('["\xff"]', 'latin1')
  const all = ['any', 'utf8', 'text', 'json', { pattern: '.*' }]
  expect(all.filter((expectation) => passesExpect(expectation, bytes))).toEqual(['any'])
})

const gzipped = execFileSync('gzip', ['-n'], { input: 'order 1042, paid' })
const flipped = (at) => Buffer.from(gzipped.map((byte, index) => (index === at ? byte ^ 1 : byte)))

test.for([
  ['a whole stream', gzipped, true],
  ['two members', Buffer.concat([gzipped, gzipped]), true],
  ['a wrong checksum', flipped(gzipped.length - 8), false],
  ['a wrong length', flipped(gzipped.length - 4), false],
  ['a stream that is cut short', gzipped.subarray(0, -1), false],
  ['zero padding after it', Buffer.concat([gzipped, Buffer.alloc(3)]), false],
  ['one byte after it', Buffer.concat([gzipped, Buffer.of(0x1f)]), false],
  ['other padding after it', Buffer.concat([gzipped, Buffer.alloc(4, 4)]), false],
  ['nothing', Buffer.alloc(0), false],
])('under gzip, %s', ([, bytes, verdict]) => {
  expect(passesExpect('gzip', bytes)).toBe(verdict)
})

test('gzip is inflated up to the limit and no further', () => {
  const zeros = gzipSync(Buffer.alloc(100_000))
  expect(inflateGzip(zeros, 100_000).length).toBe(100_000)
  expect(inflateGzip(zeros, 99_999)).toBe('too-large')
})
