import { createCipheriv } from 'node:crypto'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import CryptoJS from 'crypto-js'
import { expect, test } from 'vitest'
import { FIXTURES, secretOf, storedOf } from '../../test/fixtures/legacy/samples.ts'
import { newKeyset } from '../../test/support/tink.ts'
import { createSealer } from '../envelope/public.ts'
import { createDecipher, createReader, DecryptError, decrypt } from './public.ts'

const HELLO = '686ca8793bf5e7317cfd451aa81b72cf'
const recipe = { preset: 'node-createcipher', cipher: 'aes256', secret: 'mysecretkey' }

test('decrypt reads a value, and says why when it cannot', async () => {
  expect(String(await decrypt(HELLO, recipe))).toBe('hello world')
  const failure = await decrypt(HELLO, { ...recipe, secret: 'wrong' }).catch((error) => error)
  expect(failure).toBeInstanceOf(DecryptError)
  expect(failure.reason).toBe('bad-padding')
})

test('a wrong recipe is refused by key, and none of its values is quoted', () => {
  const create = () =>
    createReader({ recipes: [{ ...recipe, encoding: 'hunter2', secret: { env: 'hunter2' }, hunter2: 1 }] })
  expect(create).toThrow(/recipes\[0\]\.secret must be a string or bytes/)
  expect(create).not.toThrow(/hunter2/)
})

test('a reader with a keyset takes legacy values, envelopes and tombstones', async () => {
  const keyset = newKeyset()
  const reader = createReader({ recipes: [recipe], keyset })
  const sealed = createSealer(keyset).seal('sealed', { aad: 'key' })
  const reads = [
    reader.read(HELLO),
    reader.read(sealed, { aad: 'key' }),
    reader.read(sealed.toString('base64'), { aad: 'key' }),
  ]
  expect((await Promise.all(reads)).map(String)).toEqual(['hello world', 'sealed', 'sealed'])
  expect(await reader.read(null)).toBeNull()
  await expect(reader.read(sealed)).rejects.toMatchObject({ reason: 'auth-failed' })
})

test('overlapping reads each get their own answer', async () => {
  const reader = createReader({ recipes: [{ preset: 'cryptojs', secret: 'password' }] })
  const texts = Array.from({ length: 600 }, (_, index) => `order ${index}`)
  const reads = texts.map(async (plain, index) => {
    for (let turn = 0; turn < index % 40; turn++) await null
    return reader
      .read(index === 7 ? '*' : CryptoJS.AES.encrypt(plain, 'password').toString())
      .catch((error) => error.reason)
  })
  expect((await Promise.all(reads)).map(String)).toEqual(texts.with(7, 'bad-encoding'))
})

test('an IV comes from the last header of its name', async () => {
  const [secret, iv] = [Buffer.alloc(16, 1), Buffer.alloc(16, 2)]
  const context = createCipheriv('aes-128-cbc', secret, iv)
  const value = Buffer.concat([context.update('paid'), context.final()])
  const headers = { iv: [secret, iv] }
  expect(String(await decrypt(value, { cipher: 'aes128', secret, iv: { header: 'iv' } }, { headers }))).toBe('paid')
})

test('createDecipher reads what createCipher of Node 20 wrote', () => {
  const samples = FIXTURES['node-20'].filter(({ recipe }) => recipe.encoding === 'hex' && !recipe.tag)
  expect(samples.length).toBeGreaterThan(15)
  for (const sample of samples) {
    const context = createDecipher(sample.recipe.cipher, sample.secret ?? secretOf(sample))
    let value = String(storedOf(sample))
    if (sample.recipe.layout) {
      context.setAuthTag(Buffer.from(value.slice(-32), 'hex'))
      value = value.slice(0, -32)
    }
    expect(context.update(value, 'hex', 'utf8') + context.final('utf8')).toBe(sample.plaintext)
  }
})

test('createDecipher is a stream, and fails as the original did', async () => {
  expect(await text(Readable.from([Buffer.from(HELLO, 'hex')]).pipe(createDecipher('aes256', 'mysecretkey')))).toBe(
    'hello world',
  )
  expect(() => createDecipher('aes512', 'x')).toThrow(expect.objectContaining({ code: 'ERR_CRYPTO_UNKNOWN_CIPHER' }))
})
