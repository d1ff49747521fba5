// Over a backlog of small records, a worker leaves gaps in its batches, and a second thread writes the envelopes into them.
import { availableParallelism } from 'node:os'
import { describe, expect, test } from 'vitest'
import { buildThatAlwaysUsesSealingThread } from '../support/builds.ts'
import {
  assertAccountedFor,
  createMigration,
  kafka,
  legacyDecrypt,
  legacyEncrypt,
  newKeyset,
  openTink,
  RECIPE,
} from '../support/index.ts'

const DEBUG = { LOG_LEVEL: 'debug' }
const READY = /A second thread has begun to seal/
const THREAD = 'services/migrator/sealing/thread.js'
const SEAL = 'sealIntoTargets(request, sealer)'
const ORDERS = { damagedEvery: 97, tombstoneEvery: 61 }
const sleeping = (ms) => `Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ${ms})`
/** Each request takes long enough for a batch that did not wait to be sent with its gaps. */
const SLOW = [THREAD, SEAL, `${sleeping(200)}; ${SEAL}`] as const
/** Lets the thread write to stderr at once. Its `console` goes through the worker, and may lose the last lines. */
const WITH_WRITE_SYNC = [THREAD, /^/, "import { writeSync } from 'node:fs';"] as const
const BOUND_TO_KEY = { envelope: { aad: 'key' } }
const openWithKey = (value, { key }, tink) => tink(value, key)

/** A live worker whose sealing thread is ready. */
async function startWithThread(m, bin) {
  await kafka.produce(m.from, [{ partition: 0, key: 'first', value: legacyEncrypt('first') }])
  const worker = m.start(['run'], { bin, env: DEBUG })
  await worker.waitForLog(READY)
  return worker
}

/**
 * Runs a command that ends by itself, which it might do before its sealing thread is ready. So the worker waits for
 * the thread first, and then leaves every batch to it. `sealedByThread` counts the envelopes that the thread wrote.
 */
async function runWithThread(m, args) {
  const started = 'sealingThread.thread = sealingThread.start()'
  const ready = 'while (!sealingThread.port) await new Promise((resolve) => setTimeout(resolve, 10))'
  const bin = buildThatAlwaysUsesSealingThread(
    ['services/migrator/worker/worker.js', 'transformers.watch()', `${started}; ${ready}; $&`],
    ['services/migrator/sealing/sealing-thread.js', /MAX_IN_FLIGHT = \d+/, 'MAX_IN_FLIGHT = Infinity'],
    SLOW,
    WITH_WRITE_SYNC,
    [THREAD, SEAL, `$&; writeSync(2, 'thread sealed ' + request.plaintexts.count + '\\n')`],
  )
  const run = await m.run(args, { bin })
  expect(run.code, run.stderr).toBe(0)
  const counts = [...run.stderr.matchAll(/thread sealed (\d+)/g)].map(([, count]) => Number(count))
  return { run, sealedByThread: counts.reduce((a, b) => a + b, 0) }
}

describe.skipIf(availableParallelism() < 2)('the sealing thread', () => {
  test('starts over a backlog of small records, which all arrive once, each bound to its key', async () => {
    const m = await createMigration({ route: BOUND_TO_KEY, keyset: newKeyset('xaes-256-gcm') })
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
    await m.assertExactlyOnce({ open: openWithKey })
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

  test('seals the range of a replay, and nothing on either side of it', async () => {
    const m = await createMigration({ route: BOUND_TO_KEY })
    await m.produce(3000, ORDERS)
    const into = `${m.group}.again`
    const { sealedByThread } = await runWithThread(m, ['replay', '--start', '100', '--end', '900', '--into', into])

    const input = (await kafka.read(m.from)).filter(({ offset }) => offset >= 100 && offset < 900)
    const [output, deadLetters] = await Promise.all([kafka.read(into), kafka.read(`${into}.dlq`)])
    assertAccountedFor({ input, output, deadLetters }, { from: m.from, keyset: m.keyset, open: openWithKey })
    expect(sealedByThread).toBeGreaterThanOrEqual(output.filter(({ value }) => value !== null).length)
  })

  test('seals what a redrive writes, between dead letters that are resolved or still fail', async () => {
    const passwords = ['resolved before', 'readable now', 'still unknown']
    // Under a wrong password, about one value in 256 has valid padding, but none is JSON.
    const route = { ...BOUND_TO_KEY, expect: 'json', breaker: false }
    const m = await createMigration({ partitions: 2, route, files: { first: passwords[0], second: passwords[1] } })
    const textOf = (id) => JSON.stringify({ id, note: 'x'.repeat(id % 50) })
    const orders = Array.from({ length: 900 }, (_, id) => ({
      partition: id % 2,
      key: `${id}`,
      value: legacyEncrypt(textOf(id), { password: passwords[id % 3] }),
    }))
    await kafka.produce(m.from, orders)
    const useRecipes = (...secrets) =>
      m.configure({
        route: { ...route, recipes: secrets.map((file) => ({ ...RECIPE, secret: { file } })) },
      })
    useRecipes('password.txt')
    await m.run(['run', '--until-end'])
    useRecipes('first')
    await m.run(['dlq', 'redrive'])
    useRecipes('first', 'second')
    const { run, sealedByThread } = await runWithThread(m, ['dlq', 'redrive', '--json'])

    expect(run.json().routes).toMatchObject([{ tried: 600, redriven: 300, stillOpen: 300 }])
    expect(sealedByThread).toBeGreaterThanOrEqual(300)
    const plaintextOf = (_, { key }) => (Number(`${key}`) % 3 === 2 ? undefined : textOf(Number(`${key}`)))
    await m.assertExactlyOnce({ plaintextOf, open: openWithKey })
  })

  test('is not cut off while it loads its native addon, which would abort the process', async () => {
    const m = await createMigration()
    await m.produce(30)
    const slowStart = [THREAD, /const aes = .*/, `${sleeping(3000)}; $&; writeSync(2, 'thread loaded\\n');`] as const
    const bin = buildThatAlwaysUsesSealingThread(WITH_WRITE_SYNC, slowStart)
    const { code, stderr } = await m.run(['replay', '--start', 'earliest', '--into', `${m.group}.again`], { bin })
    expect([code, stderr]).toEqual([0, expect.stringContaining('thread loaded')])
  })
})
