import CryptoJS from 'crypto-js'
import { describe, expect, test } from 'vitest'
import { FIXTURES } from '../../../test/fixtures/legacy/samples.ts'
import { reseal, scratchFolder } from '../../../test/support/index.ts'

const HELLO = '686ca8793bf5e7317cfd451aa81b72cf'
const RECIPE = 'preset: node-createcipher\ncipher: aes256\nsecret: { file: password.txt }\n'
const asWindowsSaves = (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')

function decrypt(files, flags = [], options = {}) {
  const cwd = scratchFolder({ 'recipe.yaml': RECIPE, 'password.txt': 'mysecretkey\n', ...files })
  return reseal(['decrypt', '--recipe', 'recipe.yaml', ...flags], { cwd, ...options })
}

describe.concurrent('reseal decrypt', () => {
  test('names a failing line and goes on, in files as Windows saves them', async () => {
    const texts = {
      'recipe.yaml': RECIPE,
      'password.txt': 'mysecretkey\n',
      values: `${HELLO}\n\nnot hex\n${HELLO.toUpperCase()}\n`,
    }
    const run = await decrypt(
      Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, asWindowsSaves(text)])),
      ['values'],
    )
    expect([run.code, run.stdout]).toEqual([1, 'hello world\nhello world\n'])
    expect(run.stderr).toMatch(/^line 3: bad-encoding: .*\n1 of 3 values could not be read/)
  })

  test('prints no plaintext that fails --expect', async () => {
    const run = await decrypt({}, ['--expect', '/hello/'], { input: HELLO })
    expect([run.code, run.stdout]).toEqual([1, ''])
    expect(run.stderr).toMatch(/^line 1: unexpected-plaintext/)
  })

  test('gives exact bytes for one value under --raw, even one saved as UTF-16', async () => {
    const run = await decrypt({ value: asWindowsSaves(`${HELLO}\n`) }, ['--raw', 'value'])
    expect([run.code, run.stdout]).toEqual([0, 'hello world'])
  })

  test('keeps a space that was the first + of a line, and drops one that was not', async () => {
    const key = CryptoJS.enc.Utf8.parse('sixteen byte key')
    const encrypt = (text) => CryptoJS.AES.encrypt(text, key, { mode: CryptoJS.mode.ECB }).toString()
    const text = Array.from({ length: 999 }, (_, index) => `order ${index}`).find((one) => encrypt(one).startsWith('+'))
    const files = { 'recipe.yaml': 'preset: java-aes\nsecret: { file: key }', key: 'sixteen byte key' }
    const run = await decrypt(files, [], { input: `${encrypt(text).replaceAll('+', ' ')}\n  ${encrypt(text)} \n` })
    expect([run.code, run.stdout]).toEqual([0, `${text}\n${text}\n`])
  })

  test('reads DES with no flag, by a recipe that `reseal recipes` printed', async () => {
    const sample = FIXTURES['crypto-js'].find(({ recipe }) => recipe.cipher === 'des')
    const printed = await reseal(['recipes', 'cryptojs', '--cipher', 'des'])
    expect(printed.stdout).not.toMatch(/preset/)
    const run = await decrypt({ 'recipe.yaml': printed.stdout }, [], {
      input: sample.value,
      env: { LEGACY_SECRET: sample.secret },
    })
    expect([run.code, run.stdout]).toEqual([0, `${sample.plaintext}\n`])
  })
})
