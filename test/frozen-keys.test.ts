// Files that a released version wrote. They are never written again: a change that fails here strands users' data.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { encodeKeyset, exportJwks, formatKeysetFile, parseKeysetFile } from '../libs/envelope/index.ts'
import { createOpener } from '../libs/envelope/public.ts'
import { loadKeyset } from '../libs/secrets/index.ts'
import { LoopbackVault } from './fixtures/vault.ts'

const FOLDER = fileURLToPath(new URL('frozen/keys', import.meta.url))
const read = (name) => readFileSync(join(FOLDER, name))
const readJson = (name) => JSON.parse(String(read(name)))
afterEach(() => vi.unstubAllEnvs())

test.each(readJson('envelopes.json'))('envelope %# of $keyset still opens', ({ keyset, envelope, aad }) => {
  expect(String(createOpener(read(keyset)).open(envelope, { aad }))).toBe('{"order":42,"name":"Zoë"}')
})

test.each(['aes-256-gcm.json', 'xaes-256-gcm.json', 'aes-256-siv.json', 'wrapped-rsa.json'])(
  '%s is still written as it was',
  (name) => {
    expect(JSON.parse(String(formatKeysetFile(parseKeysetFile(read(name)))))).toEqual(readJson(name))
  },
)

test('every other form of the AES-GCM keyset still gives the same keys', async () => {
  const vault = await new LoopbackVault().start()
  onTestFinished(vault.stop)
  vault.keys.set('reseal', [Buffer.alloc(32, 1)])
  for (const [name, value] of Object.entries(vault.env)) vi.stubEnv(name, value)
  for (const source of [
    { file: 'aes-256-gcm.json' },
    { file: 'binary.bin' },
    { file: 'wrapped-rsa.json', kek: 'test-only-kek.pem' },
    { file: 'wrapped-rsa.bin', kek: 'test-only-kek.pem' },
    { file: 'wrapped-vault.json', kek: vault.uri() },
  ]) {
    const keyset = await loadKeyset(source, FOLDER)
    expect(encodeKeyset(keyset), source.file).toEqual(read('binary.bin'))
    expect(exportJwks(keyset)).toEqual(readJson('jwks.json'))
  }
})
