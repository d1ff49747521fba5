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

const csv = (n) => `${100_000 + n},user${n}@example.com,Zürich,${n * 7}`
const inFront = (mode) => ({ preset: 'iv-prefix', cipher: `aes-256-${mode}`, encoding: 'base64', secret: KEY })
const apart = (n, mode) => {
  const iv = randomBytes(16)
  return { iv, ciphertext: encrypt(csv(n), { iv, mode }).toString('base64') }
}

beforeEach(() => reseed('outside'))

test.each([
  ['cbc', 'hex'],
  ['cbc', 'base64'],
  ['cfb', 'raw'],
])('%s values whose IV is in a %s header are found when the recipe takes it from the front', async (mode, encoding) => {
  const entries = times(400, (n) => {
    if (n < 100 || n >= 130) return withIvInFront(csv(n), { mode })
    const { iv, ciphertext } = apart(n, mode)
    return { value: ciphertext, headers: { 'x-iv': encoding === 'raw' ? iv : iv.toString(encoding) } }
  })
  expect(await findingsOf(SuspectPlaintextCheck, { recipes: [inFront(mode)], expect: 'text' }, entries)).toMatchObject([
    { place: 'value', count: 30, first: { offset: 100 }, last: { offset: 129 } },
  ])
})

test('a field whose IV is in another member is found, and the advised recipe clears the finding', async () => {
  const entries = times(50, (n) => {
    const { iv, ciphertext } = apart(n, 'cbc')
    return JSON.stringify({ line: ciphertext, vector: iv.toString('base64') })
  })
  const [finding] = await findingsOf(SuspectPlaintextCheck, { recipes: [inFront('cbc')], fields: ['$.line'] }, entries)
  expect(finding).toMatchObject({
    place: '$.line',
    count: 50,
    remedy: expect.stringContaining('iv: { sibling: NAME }'),
  })

  const advised = { ...inFront('cbc'), layout: '<ciphertext>', iv: { sibling: 'vector', encoding: 'base64' } }
  expect(await findingsOf(SuspectPlaintextCheck, { recipes: [advised], fields: ['$.line'] }, entries)).toEqual([])
})

test('binary values whose IV is in a header are found, and the advised recipe clears the finding', async () => {
  const entries = times(12, (n) => {
    const iv = randomBytes(16)
    const plaintext = Buffer.concat([Buffer.of(0, 0, 0, 0, 7, n), randomBytes(10), Buffer.from('\x02\x10a parcel\0')])
    return { value: encrypt(plaintext, { iv }).toString('base64'), headers: { 'x-1': iv.toString('hex') } }
  })
  const inspect = (recipe) => findingsOf(SuspectPlaintextCheck, { recipes: [recipe], expect: 'any' }, entries)
  expect(await inspect(inFront('cbc'))).toMatchObject([{ remedy: expect.stringContaining('iv: { header: NAME }') }])
  const advised = { ...inFront('cbc'), layout: '<ciphertext>', iv: { header: 'x-1', encoding: 'hex' } }
  expect(await inspect(advised)).toEqual([])
})

test('one record is enough if its header is named as an IV', async () => {
  const { iv, ciphertext } = apart(9, 'cbc')
  const entries = [...times(9, (n) => withIvInFront(csv(n))), { value: ciphertext, headers: { iv } }]
  expect(await findingsOf(SuspectPlaintextCheck, { recipes: [inFront('cbc')] }, entries)).toMatchObject([
    { count: 1, first: { offset: 9 } },
  ])
})

test('ids, hashes and a second copy of the IV beside values that have their IV in front give no finding', async () => {
  const entries = times(5000, (n) => {
    const iv = randomBytes(16)
    const headers = { iv: iv.toString('hex'), trace: randomBytes(16), md5: randomBytes(16).toString('base64') }
    return { key: randomBytes(16).toString('hex'), value: withIvInFront(csv(n), { iv }), headers }
  })
  expect(await findingsOf(SuspectPlaintextCheck, { recipes: [inFront('cbc')] }, entries)).toEqual([])
})
