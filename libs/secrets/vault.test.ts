import { randomBytes } from 'node:crypto'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { LoopbackVault } from '../../test/fixtures/vault.ts'
import { scratchFolder } from '../../test/support/scratch.ts'
import { createKeyset } from '../envelope/index.ts'
import { KeysetStore, readSecret } from './index.ts'

let vault: LoopbackVault
const storeFor = (name?) => new KeysetStore({ file: 'keyset.json', kek: vault.uri(name) }, scratchFolder())
const password = () => readSecret({ vault: 'secret/data/orders#password' }, '.').then(String)

beforeEach(async () => {
  vault = await new LoopbackVault().start()
  vault.secrets.set('secret/data/orders', { data: { password: 'hunter2' }, metadata: { version: 3 } })
  for (const [name, value] of Object.entries({ ...vault.env, VAULT_CACERT: '' })) vi.stubEnv(name, value)
})

afterEach(() => {
  vault.stop()
  vi.unstubAllEnvs()
})

test('a secret comes from either version of the KV store, with the namespace and a token from a file', async () => {
  vault.secrets.set('kv/orders', { data: '00ff' })
  vi.stubEnv('VAULT_TOKEN', '')
  vi.stubEnv('VAULT_TOKEN_FILE', join(scratchFolder({ token: `${vault.token}\n` }), 'token'))
  vi.stubEnv('VAULT_NAMESPACE', 'team/a')
  expect(await password()).toBe('hunter2')
  expect(await readSecret({ vault: 'kv/orders#data', encoding: 'hex' }, '.')).toEqual(Buffer.of(0, 255))
  expect(vault.requests[0].headers['x-vault-namespace']).toBe('team/a')
  await expect(readSecret({ vault: 'secret/orders#password' }, '.')).rejects.toThrow(/no secret at secret\/orders/)
  await expect(readSecret({ vault: 'kv/orders#toString' }, '.')).rejects.toThrow(/no text field named toString/)
})

test("wrapping again moves a keyset to the key's newest version", async () => {
  const store = storeFor()
  const keyset = createKeyset()
  await store.create(keyset)
  vault.keys.get('reseal').push(randomBytes(32))
  await store.edit((same) => same)
  expect(atob(JSON.parse(String(await store.read())).encryptedKeyset)).toMatch(/^vault:v2:/)
  expect((await store.load()).primaryKeyId).toBe(keyset.primaryKeyId)
})

test('a mistyped key is not created, and no file is written', async () => {
  const store = storeFor('resael')
  await expect(store.create(createKeyset())).rejects.toThrow(/has no key resael/)
  expect([[...vault.keys.keys()], existsSync(store.path)]).toEqual([['reseal'], false])
})

test('a denial names the permission, and is not tried again', async () => {
  vault.deniedPaths.add('transit/encrypt/reseal')
  const hint = expect.stringContaining('path "transit/encrypt/reseal" { capabilities = ["update"] }')
  await expect(storeFor().create(createKeyset())).rejects.toMatchObject({ code: 'denied', hint })
  expect(vault.requests.filter(({ path }) => path.includes('encrypt/'))).toHaveLength(1)
})

test('a failure that may pass is tried three times and no more', async () => {
  vault.faults.push('hang-up', 503)
  expect(await password()).toBe('hunter2')
  vault.faults.push(429, 500, 503)
  await expect(password()).rejects.toMatchObject({ code: 'unreachable', message: expect.stringContaining('HTTP 503') })
  expect(vault.requests).toHaveLength(6)
})

test('a server that stays silent is given up on', async () => {
  const timeouts = vi.spyOn(AbortSignal, 'timeout').mockImplementation(() => {
    const expiry = new AbortController()
    const earlier = vault.requests.length
    void vi.waitUntil(() => vault.requests.length > earlier, { timeout: 30_000 }).then(() => expiry.abort())
    return expiry.signal
  })
  vault.faults.push('silence', 'silence', 'silence')
  await expect(password()).rejects.toThrow(/no answer in time/)
  timeouts.mockRestore()
})

test('a redirect is not followed, and an error that echoes the keys is not passed on', async () => {
  vault.faults.push(307)
  await expect(password()).rejects.toThrow(/redirects/)
  vault.faults.push(400, 400)
  await expect(storeFor().create(createKeyset())).rejects.toThrow(
    new RegExp(`^Vault cannot encrypt with ${vault.uri()}.$`),
  )
})
