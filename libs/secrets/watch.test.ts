import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { LoopbackVault } from '../../test/fixtures/vault.ts'
import { scratchFolder } from '../../test/support/scratch.ts'
import { newKeyset } from '../../test/support/tink.ts'
import { createKeyset } from '../envelope/index.ts'
import { KeysetStore, loadKeyset, watchKeyset } from './index.ts'

afterEach(() => {
  vi.useRealTimers()
  vi.unstubAllEnvs()
})

/** `events` gets each new primary key's id, or an error's message. `poll` runs the next look at the file to its end. */
async function watching(source, folder, inForce, refuse = () => {}) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] })
  const events = []
  const onChange = (keyset) => {
    refuse()
    events.push(keyset.primaryKeyId)
  }
  const watcher = watchKeyset(source, folder, onChange, (error) => events.push(error.message), inForce)
  onTestFinished(watcher.close)
  const idle = async () => {
    while (vi.getTimerCount() === 0) await new Promise(setImmediate)
  }
  const poll = () => {
    vi.runOnlyPendingTimers()
    return idle()
  }
  await idle()
  return { events, watcher, poll }
}

/** What the kubelet does: a new folder, one rename of the `..data` link, and the old folder removed. */
function project(folder, version, keyset) {
  mkdirSync(join(folder, `..${version}`))
  writeFileSync(join(folder, `..${version}`, 'keyset.json'), JSON.stringify(keyset))
  symlinkSync(`..${version}`, join(folder, '..data_tmp'))
  renameSync(join(folder, '..data_tmp'), join(folder, '..data'))
  rmSync(join(folder, `..${version - 1}`), { recursive: true, force: true })
}

test("each of Kubernetes' swaps is noticed once", async () => {
  const folder = scratchFolder()
  const keysets = [newKeyset(), newKeyset(), newKeyset()]
  project(folder, 0, keysets[0])
  symlinkSync('..data/keyset.json', join(folder, 'keyset.json'))
  const { events, poll } = await watching('keyset.json', folder, await loadKeyset('keyset.json', folder))
  for (const version of [1, 2]) {
    project(folder, version, keysets[version])
    await poll()
    await poll()
  }
  expect(events).toEqual([keysets[1].primaryKeyId, keysets[2].primaryKeyId])
})

test('a change between loading and watching is not missed', async () => {
  const keyset = newKeyset()
  const { events } = await watching('k', scratchFolder({ k: keyset }), createKeyset())
  expect(events).toEqual([keyset.primaryKeyId])
})

test('a bad or missing file is reported once, and again on a reload, until a good one comes', async () => {
  const folder = scratchFolder({ k: newKeyset() })
  const { events, watcher, poll } = await watching('k', folder, undefined)
  const good = newKeyset()
  for (const contents of ['{"primaryKe', null, JSON.stringify(good)]) {
    if (contents === null) rmSync(join(folder, 'k'))
    else writeFileSync(join(folder, 'k'), contents)
    await poll()
    await poll()
    await watcher.reload()
  }
  const expected = [expect.stringMatching(/not valid JSON/), expect.stringMatching(/no such file/), good.primaryKeyId]
  expect(events).toEqual(expected.flatMap((event) => [event, event]))
})

test('a keyset that the caller refuses is an error, and nothing comes after close', async () => {
  const { events, watcher } = await watching('k', scratchFolder({ k: newKeyset() }), createKeyset(), () => {
    throw new Error('unfit')
  })
  watcher.close()
  await watcher.reload()
  expect([events, vi.getTimerCount()]).toEqual([['unfit'], 0])
})

test('a file that could not be unwrapped is tried again later, and an unchanged one costs no call', async () => {
  const vault = await new LoopbackVault().start()
  onTestFinished(vault.stop)
  for (const [name, value] of Object.entries(vault.env)) vi.stubEnv(name, value)
  const [source, folder, keyset] = [{ file: 'k', kek: vault.uri() }, scratchFolder(), createKeyset()]
  await new KeysetStore(source, folder).create(keyset)
  vault.requests.length = 0
  vault.faults.push(403)
  const { events, poll } = await watching(source, folder, createKeyset())
  await poll()
  expect(events).toEqual([expect.stringMatching(/denied/)])
  for (let second = 0; second < 70; second++) await poll()
  expect([events.slice(1), vault.requests.length]).toEqual([[keyset.primaryKeyId], 2])
})
