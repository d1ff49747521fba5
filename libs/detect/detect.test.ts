import { createCipheriv, createHash } from 'node:crypto'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { detect } from './index.ts'

const KEY = Buffer.from('thirty-two bytes of key material')
const ref = { env: 'SECRET' }
const ivOf = (n) => createHash('md5').update(`iv ${n}`).digest()
const order = (n) => JSON.stringify({ id: n, customer: `Zoë ${n}`, note: 'leave at the door' })
const times = (make) => Array.from({ length: 6 }, (_, n) => make(n))

function encrypt(name, iv, text) {
  const cipher = createCipheriv(name, KEY, iv)
  return Buffer.concat([cipher.update(text), cipher.final()])
}
const colon = (n, text, name = 'aes-256-cbc') =>
  `${ivOf(n).toString('hex')}:${encrypt(name, ivOf(n), text).toString('hex')}`
const prefixed = (n) => Buffer.concat([ivOf(n), encrypt('aes-256-cbc', ivOf(n), order(n))]).toString('base64')

function run(values, options = {}) {
  const samples = values.map((value) => ({ value: Buffer.from(value) }))
  return detect(samples, { secrets: [{ ref, bytes: KEY }], effort: 0.5, ...options })
}

test("Node's known answer is spelt as its preset", async () => {
  const { candidates } = await run(['686ca8793bf5e7317cfd451aa81b72cf'], {
    secrets: [{ ref, bytes: Buffer.from('mysecretkey') }],
  })
  expect(candidates[0].recipe).toEqual({
    preset: 'node-createcipher',
    cipher: 'aes-256-cbc',
    encoding: 'hex',
    secret: ref,
  })
  expect(candidates[0].confidence).toBe('high')
})

test('a mix gives a recipe for each kind, and JSON is expected', async () => {
  const { route } = await run([...times(prefixed), ...times((n) => colon(n, order(n)))])
  expect(route.recipes.map(({ preset }) => preset).sort()).toEqual(['iv-colon', 'iv-prefix'])
  expect(route.expect).toBe('json')
})

test('encrypted fields are found, and no plaintext is reported', async () => {
  const detection = await run(times((n) => JSON.stringify({ id: n, items: [{ ssn: colon(n, `078-05-112${n}`) }] })))
  expect(detection.route.fields).toEqual(['$.items[*].ssn'])
  expect(JSON.stringify(detection)).not.toContain('078-05')
})

test('one block in a stream mode is a tie, and never sure', async () => {
  const { candidates } = await run([colon(1, 'hello there', 'aes-256-ctr')])
  expect(candidates.map(({ recipe }) => recipe.cipher)).toEqual(['aes-256-ctr', 'aes-256-cfb', 'aes-256-ofb'])
  expect(candidates.map(({ confidence }) => confidence)).not.toContain('high')
})

test('a first block that would be lost gives no route until the IV is given', async () => {
  const iv = Buffer.from('Qx7!mZ2#pL9$wK4%')
  const values = times((n) => encrypt('aes-256-cbc', iv, order(n)).toString('base64'))
  expect((await run(values)).route).toBeUndefined()
  expect((await run(values, { iv })).route.recipes[0].iv).toEqual({ hex: iv.toString('hex') })
})

const letter = (n) => `${['Alice', 'Bob', 'Carol', 'Dmitri', 'Eve', 'Frank'][n]} wants parcel ${n} left at the door`
const underFixed = (iv, make, name = 'aes-256-cbc') => times((n) => encrypt(name, iv, make(n)).toString('base64'))

test.each([
  ['random bytes', ivOf('fixed'), letter],
  ['random bytes, in CFB', ivOf('fixed'), letter, 'aes-256-cfb'],
  ['random bytes, and texts that begin alike', ivOf('fixed'), (n) => `Dear customer, we have sent order ${n}`],
  ['random bytes, and one block of text', ivOf('fixed'), (n) => `411111111111111${n}`],
  ['digits near a much-copied IV', Buffer.from('1234567890123457'), letter],
])('text under an unknown IV of %s is never believed, and the IV is asked for', async (_, iv, make, name) => {
  const values = underFixed(iv, make, name)
  const { candidates } = await run(values, { effort: 0.05 })
  expect(new Set(candidates.map(({ confidence }) => confidence))).toEqual(new Set(['low']))
  expect(candidates[0].notes.join()).toContain('--iv')
  expect((await run(values, { iv, effort: 0.05 })).route.recipes[0].iv).toEqual({ hex: iv.toString('hex') })
})

test('one value under an IV that is a hash of the secret is not taken for an IV and a shorter text', async () => {
  const [value] = underFixed(createHash('md5').update(KEY).digest(), letter)
  expect((await run([value], { effort: 0.05 })).route).toBeUndefined()
})

test('padding to 32 bytes is taken off, and not mistaken for a MAC that would drop the end of the plaintext', async () => {
  const cipher = createCipheriv('aes-256-cbc', KEY, ivOf(1)).setAutoPadding(false)
  const value = Buffer.concat([ivOf(1), cipher.update('patient 4471 is allergic to penicillin'.padEnd(64, '\x1a'))])
  const { route, candidates } = await run([value.toString('base64')], { effort: 0.05 })
  expect(route.recipes).toMatchObject([{ layout: '<iv:16><ciphertext>', padTo: 32 }])
  expect(candidates.filter(({ recipe, confidence }) => recipe.hmac && confidence !== 'low')).toEqual([])
})

test('text after a random IV is believed, and so is text that ends alike under a zero IV', async () => {
  const stored = times((n) => Buffer.concat([ivOf(n), encrypt('aes-256-cbc', ivOf(n), letter(n))]).toString('base64'))
  expect((await run(stored)).route.recipes).toMatchObject([{ preset: 'iv-prefix' }])
  const { route } = await run(underFixed(Buffer.alloc(16), letter))
  expect(route.recipes).toEqual([{ preset: 'php-openssl', cipher: 'aes-256-cbc', encoding: 'base64', secret: ref }])
})

test('a wrong secret gives advice and no candidate', async () => {
  const { candidates, advice } = await run(times(prefixed), {
    secrets: [{ ref, bytes: Buffer.from('another secret') }],
  })
  expect(candidates).toEqual([])
  expect(advice[0]).toContain('whole 16-byte blocks')
})

test('a field that no recipe reads is named', async () => {
  const values = times((n) => JSON.stringify({ ssn: colon(n, order(n)), other: ivOf(n).toString('base64') }))
  expect((await run(values)).advice).toEqual([expect.stringContaining('No recipe reads $.other')])
})

test('values of any shape end in an answer, and never in a sure one', async () => {
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes).toString('base64')),
    fc.constantFrom(':', '--', '.', '"', '%2B', 'ENC(', ')', '<', '1000', 'U2FsdGVkX1', '\0\0', 'ab'.repeat(16)),
  )
  const joined = fc.array(piece, { minLength: 1, maxLength: 6 }).map((pieces) => pieces.join(''))
  const members = fc.dictionary(
    fc.constantFrom('iv', 'salt', 'data', 'mac', 'iter', '', 'a.b'),
    fc.oneof(joined, fc.jsonValue()),
  )
  const value = fc.oneof(
    joined,
    fc.json(),
    fc.uint8Array(),
    members.map((object) => JSON.stringify(object)),
  )
  const property = fc.asyncProperty(value, async (one) => {
    const { candidates } = await run([one], { effort: 0.01 })
    expect(candidates.map(({ confidence }) => confidence)).not.toContain('high')
  })
  await fc.assert(property, { seed: 1, numRuns: 8 })
})

test('a block that is repeated is not evidence each time', async () => {
  expect((await run(['ab12'.repeat(2000)], { effort: 0.1 })).candidates).toEqual([])
})

test('a run of one byte, which CFB8 turns into a run of one letter, is no ciphertext', async () => {
  const secrets = [{ ref, bytes: Buffer.from('correct horse battery staple') }]
  expect((await run([Buffer.alloc(33, 0xfe)], { secrets, effort: 0.1 })).candidates).toEqual([])
})

/** Binary values as `createCipher` wrote them: AES-128-CBC, under the key and the IV of EVP_BytesToKey with MD5. */
function underPassword(make, iv?) {
  const key = createHash('md5').update(KEY).digest()
  const derived = createHash('md5').update(key).update(KEY).digest()
  return Array.from({ length: 12 }, (_, n) => {
    const cipher = createCipheriv('aes-128-cbc', key, iv ?? derived)
    return Buffer.concat([cipher.update(make(n)), cipher.final()]).toString('base64')
  })
}
const binaryOrder = (n) => Buffer.concat([Buffer.of(8, n, 18, 40), Buffer.from(letter(n % 6)), Buffer.of(25), ivOf(n)])

test('the IV of another era does not replace the one that binary values were derived with, nor the other way round', async () => {
  const iv = Buffer.from('Qx7!mZ2#pL9$wK4%')
  const ivChosen = async (values) => (await run(values, { iv })).route.recipes.map((recipe) => recipe.iv)
  expect(await ivChosen(underPassword(binaryOrder))).toEqual([undefined])
  expect(await ivChosen(underPassword(binaryOrder, iv))).toEqual([{ hex: iv.toString('hex') }])
})

test('where binary values read as well with a derived IV as with the given one, there is no route until one is ruled out', async () => {
  const values = underPassword((n) => Buffer.concat([ivOf(100 + n), binaryOrder(n)]))
  const { route, candidates } = await run(values, { iv: Buffer.from('Qx7!mZ2#pL9$wK4%') })
  expect(route).toBeUndefined()
  expect(candidates[0].notes.join()).toContain('leave out --iv')
})
