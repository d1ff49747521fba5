// Over a backlog of small records, a worker leaves gaps in its batches, and a second thread writes the envelopes into them.
import { availableParallelism } from 'node:os'
import { describe, expect, test } from 'vitest'
import { buildThatAlwaysUsesSealingThread } from '../support/builds.ts'
import { createMigration, kafka, legacyDecrypt, legacyEncrypt, newKeyset, openTink, RECIPE } from '../support/index.ts'

const DEBUG = { LOG_LEVEL: 'debug' }
const READY = /A second thread has begun to seal/
const THREAD = 'services/migrator/sealing/thread.js'
const SEAL = 'sealIntoTargets(request, sealer)'
const ORDERS = { damagedEvery: 97, tombstoneEvery: 61 }
/** Each request takes long enough for a batch that did not wait to be sent with its gaps. */
const SLOW = [THREAD, SEAL, `Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200); ${SEAL}`] as const

/** A live worker whose sealing thread is ready. */
async function startWithThread(m, bin) {
  await kafka.produce(m.from, [{ partition: 0, key: 'first', value: legacyEncrypt('first') }])
  const worker = m.start(['run'], { bin, env: DEBUG })
  await worker.waitForLog(READY)
  return worker
}

describe.skipIf(availableParallelism() < 2)('the sealing thread', () => {
  test('starts over a backlog of small records, which all arrive once, each bound to its key', async () => {
    const m = await createMigration({ route: { envelope: { aad: 'key' } }, keyset: newKeyset('xaes-256-gcm') })
    const values = Array.from({ length: 7 }, (_, index) => legacyEncrypt(`${index}`.repeat(400 + index)))
    const produce = (count) =>
      kafka.produce(
        m.from,
        Array.from({ length: count }, (_, id) => ({ partition: id % 3, key: `order-${id}`, value: values[id % 7] })),
      )
    await produce(50_000)
    const worker = m.start(['run'], { env: DEBUG })
    await worker.waitForLog(READY)
    await produce(10_000)
    await m.caughtUp()
    expect((await worker.stop('SIGTERM')).code).toBe(0)
    await m.assertExactlyOnce({ open: (value, { key }, tink) => tink(value, key) })
  })

  test('seals each route with that route’s key, and is waited for however slow it is', async () => {
    const [m, other] = await Promise.all([createMigration(), createMigration()])
    const routeOf = ({ from, to, deadLetter }) => ({ from, to, deadLetter, recipes: [RECIPE] })
    const routes = [routeOf(m), { ...routeOf(other), keyset: `${other.folder}/keyset.json`, compression: 'snappy' }]
    m.configure({ config: { routes } })
    await startWithThread(m, buildThatAlwaysUsesSealingThread(SLOW))
    for (let round = 0; round < 3; round++) {
      for (const each of [m, other]) {
        await each.produce(300, ORDERS)
        await m.caughtUp(each.from)
      }
    }
    await m.assertExactlyOnce()
    await other.assertExactlyOnce({ group: m.group })
  })

  test('if it were not waited for, gaps would reach the output', async () => {
    const m = await createMigration()
    const hasty = ['libs/kafka/batches/encode.js', 'await Promise.all(this.gaps)', ''] as const
    const never = [THREAD, SEAL, 'return'] as const
    await startWithThread(m, buildThatAlwaysUsesSealingThread(never, hasty))
    await m.produce(300)
    await m.caughtUp()
    await expect(m.assertExactlyOnce()).rejects.toThrow(/Not an envelope|unable to authenticate|is repeated/)
  })

  test('can fail in the middle of a request, and the worker goes on alone from its checkpoints', async () => {
    const m = await createMigration()
    const failing = [THREAD, SEAL, `if (request.plaintexts.count > 9) throw new Error('staged'); ${SEAL}`] as const
    const worker = await startWithThread(m, buildThatAlwaysUsesSealingThread(failing))
    await m.produce(3000, ORDERS)
    await m.caughtUp()
    const { code, stderr } = await worker.stop('SIGTERM')
    expect([code, stderr]).toEqual([0, expect.stringMatching(/sealing thread ended .* Going on from the checkpoint/)])
    await m.assertExactlyOnce()
  })

  test('leaves the records before a halt committed and whole', async () => {
    const m = await createMigration({ partitions: 1, route: { onFailure: 'halt' } })
    const worker = await startWithThread(m, buildThatAlwaysUsesSealingThread(SLOW))
    await m.produce(300, { damagedEvery: 200 })
    expect((await worker.exited).code, worker.stderr).toBe(3)
    const opened = (await kafka.read(m.to)).map(({ value }) => `${openTink(m.keyset, value).plaintext}`)
    const input = (await kafka.read(m.from)).slice(0, 200)
    expect(opened).toEqual(input.map(({ value }) => `${legacyDecrypt(value)}`))
  })
})
