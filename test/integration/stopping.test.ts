import { once } from 'node:events'
import { closeSync, constants, openSync } from 'node:fs'
import { createServer } from 'node:net'
import { describe, expect, test } from 'vitest'
import { LoopbackVault } from '../fixtures/vault.ts'
import { createMigration, kafka, onCleanup, PASSWORD, RECIPE, runTool, waitFor } from '../support/index.ts'

/** Each of Vault's silences ends in a time-out and another request, so the count of requests tells who waited. */
async function behindVault() {
  const vault = await new LoopbackVault().start()
  onCleanup(async () => vault.stop())
  vault.secrets.set('kv/orders', { password: PASSWORD })
  const m = await createMigration({ route: { recipes: [{ ...RECIPE, secret: { vault: 'kv/orders#password' } }] } })
  return { m, vault }
}

describe.concurrent('reseal run', () => {
  test('stops on SIGTERM without waiting for its secrets', async () => {
    const { m, vault } = await behindVault()
    vault.faults.push('silence', 'silence', 'silence')
    const run = m.start(['run', '--json'], { env: vault.env })
    await waitFor('a request', () => vault.requests.length > 0)
    expect((await run.stop()).code, run.stderr).toBe(0)
    expect(run.json()).toEqual({ routes: [] })
    expect(vault.requests.length).toBeLessThan(3)
  })

  test('stops on SIGTERM without waiting for the secrets of a worker thread', async () => {
    const { m, vault } = await behindVault()
    vault.faults.push(undefined, 'silence', 'silence', 'silence')
    await m.produce(30)
    const run = m.start(['run', '--workers', '2', '--json'], { env: vault.env })
    await waitFor('the first worker', async () => vault.requests.length > 1 && (await kafka.lag(m.group, m.from)) === 0)
    const asked = vault.requests.length
    expect((await run.stop()).code, run.stderr).toBe(0)
    expect(run.json().routes).toMatchObject([{ sealed: 30 }])
    expect(vault.requests.length).toBeLessThan(asked + 2)
  })

  test('stops on SIGTERM while it plans, on a broker that never answers', async () => {
    const silent = createServer((socket) => socket.on('error', () => {}).resume()).listen(0, '127.0.0.1')
    onCleanup(async () => void silent.close())
    await once(silent, 'listening')
    const m = await createMigration({ config: { kafka: { brokers: [`127.0.0.1:${silent.address().port}`] } } })
    const run = m.start(['run'])
    await once(silent, 'connection')
    expect((await run.stop()).code, run.stderr).toBe(0)
  })

  test('is ended by SIGTERM itself while it reads a secret from a pipe that stays silent', async () => {
    const m = await createMigration({ route: { recipes: [{ ...RECIPE, secret: { file: 'pipe' } }] } })
    await runTool('mkfifo', ['pipe'], { cwd: m.folder })
    const run = m.start(['run'])
    // This fails until the pipe has a reader.
    const pipe = await waitFor('the read', async () =>
      openSync(`${m.folder}/pipe`, constants.O_WRONLY | constants.O_NONBLOCK),
    )
    onCleanup(async () => closeSync(pipe))
    expect((await run.stop()).child.signalCode, run.stderr).toBe('SIGTERM')
  })

  test('fails when a worker thread ends without a word, and loses nothing', async () => {
    const m = await createMigration({
      files: { 'quit.cjs': "if (!require('node:worker_threads').isMainThread) process.exit(0)" },
    })
    await m.produce(30)
    const run = await m.run(['run', '--workers', '2'], { nodeOptions: ['--require', `${m.folder}/quit.cjs`] })
    expect(run.code, run.stderr).toBe(1)
    expect(run.stderr).toContain('The thread of worker 1 ended unexpectedly')
    await m.run(['run', '--until-end'])
    await m.assertExactlyOnce()
  })
})
