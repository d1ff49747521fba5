import { execFileSync } from 'node:child_process'
import { createCipheriv } from 'node:crypto'
import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { fastestAes, loadLegacyProvider } from './index.ts'
import { testedAes } from './load.ts'
import { nodeCrypto } from './node-crypto.ts'
import { loadOpenSsl } from './openssl.ts'

const SIZE = 64
const INDEX = JSON.stringify(new URL('index.ts', import.meta.url).href)
const engine = loadOpenSsl()

/** A job whose buffers are islands in one arena, so that a stray write shows. */
function islands(mode, encrypt) {
  const arena = Buffer.alloc(13 * SIZE, 0xa5)
  const [key, iv, aad, input, tag, output] = [1, 3, 5, 7, 9, 11].map((n) => arena.subarray(n * SIZE, (n + 1) * SIZE))
  const isIntact = () => arena.every((byte, at) => byte === 0xa5 || [9, 11].includes(Math.floor(at / SIZE)))
  return { job: { mode, keyBytes: 32, encrypt, key, iv, aad, input, tag, output }, isIntact }
}

test('the direct path passes its self-test', () => {
  expect(fastestAes().fallbackReason).toBeUndefined()
})

test('no sequence of calls reaches outside its buffers', () => {
  const number = fc.oneof(
    { weight: 6, arbitrary: fc.constantFrom(0, 12, 16, 32, 48) },
    { weight: 2, arbitrary: fc.integer({ min: -2, max: SIZE + 2 }) },
    { weight: 1, arbitrary: fc.constantFrom(2 ** 31, 2 ** 32, -(2 ** 31), 0.5, Number.NaN, undefined) },
  )
  const ranges = {
    start: (key, iv, length) => [key, 32, iv, length],
    authenticate: (at, length) => [at, length],
    update: (input, output, length) => [input, length, output, length],
    writeTag: (at) => [at, 16],
    checkTag: (at, length) => [at, length],
  }
  const fits = ([at, length, ...rest]) =>
    [at, length].every((n) => Number.isInteger(n) && n >= 0) && at + length <= SIZE && (!rest.length || fits(rest))
  const calls = fc.array(fc.tuple(fc.constantFrom(...Object.keys(ranges)), number, number, number), { minLength: 20 })
  let accepted = 0
  fc.assert(
    fc.property(fc.constantFrom('cbc', 'ecb', 'ctr', 'gcm'), fc.boolean(), calls, (mode, encrypt, steps) => {
      const { job, isIntact } = islands(mode, encrypt)
      engine.withCipher(job, (cipher) => {
        for (const [method, ...numbers] of steps) {
          try {
            cipher[method](...numbers)
          } catch (error) {
            expect(error instanceof RangeError || error.message.startsWith('OpenSSL failed')).toBe(true)
            continue
          }
          accepted++
          expect(fits(ranges[method](...numbers))).toBe(true)
        }
      })
      expect(isIntact()).toBe(true)
    }),
    { seed: 20, numRuns: 300 },
  )
  expect(accepted).toBeGreaterThan(300)
})

test('a derivation stays inside its salts and its output', () => {
  const derivation = { digest: 'md5', rounds: 1, password: Buffer.alloc(1), salt: Buffer.alloc(8) }
  engine.withDerivation({ ...derivation, output: Buffer.alloc(48) }, (derive) => {
    expect(() => derive(1, 0)).toThrow(RangeError)
    expect(() => derive(0, 1)).toThrow(RangeError)
  })
})

test('a cipher that is kept past its batch refuses to run', () => {
  let kept: unknown
  engine.withCipher(islands('gcm', true).job, (cipher) => {
    cipher.start(0, 0, 12)
    kept = cipher
  })
  for (const method of ['start', 'authenticate', 'update', 'writeTag', 'checkTag']) {
    expect(() => kept[method](0, 12, 12)).toThrow(RangeError)
  }
})

test('an engine that accepts a wrong tag is replaced by node:crypto', () => {
  const gullible = {
    ...nodeCrypto,
    withCipher: (job, work) => nodeCrypto.withCipher(job, (c) => work(Object.assign(c, { checkTag: () => true }))),
  }
  expect(testedAes(() => gullible).fallbackReason).toMatch(/self-test/)
})

test('without native addons it falls back, and says why', () => {
  const script = `console.log((await import(${INDEX})).fastestAes().fallbackReason)`
  const flags = ['--no-addons', '--import', 'tsx', '--input-type=module', '-e', script]
  expect(execFileSync(process.execPath, flags, { encoding: 'utf8' })).toMatch(
    /^OpenSSL cannot be called directly: .+\n$/,
  )
})

test('the direct path works in worker threads, and here after they end', async () => {
  const script = `import('tsx/esm/api')
    .then(({ tsImport }) => tsImport(${INDEX}, ${INDEX}))
    .then(({ fastestAes }) => require('node:worker_threads').parentPort.postMessage(fastestAes().fallbackReason ?? 'direct'))`
  const run = async () => {
    const worker = new Worker(script, { eval: true })
    const [[message]] = await Promise.all([once(worker, 'message'), once(worker, 'exit')])
    return message
  }
  expect(await Promise.all([run(), run()])).toEqual(['direct', 'direct'])
  expect(testedAes(loadOpenSsl).fallbackReason).toBeUndefined()
})

test('the legacy provider brings RC4, as in RFC 6229, and AES stays', () => {
  expect(loadLegacyProvider()).toBe(true)
  const key = Buffer.from('0102030405060708090a0b0c0d0e0f10', 'hex')
  expect(createCipheriv('rc4', key, null).update(Buffer.alloc(8)).toString('hex')).toBe('9ac7cc9a609d1ef7')
  expect(testedAes(loadOpenSsl).fallbackReason).toBeUndefined()
})
