import { describe, expect, test } from 'vitest'
import { createMigration, kafka, waitFor } from '../support/index.ts'

/** It brings its own records, since on a slow machine the workers would have used up any backlog. */
async function progress(m) {
  const committed = async () => (await kafka.groupOffsets(m.group, m.from)).reduce((sum, { offset }) => sum + offset, 0)
  const before = await committed()
  await m.produce(1200, { damagedEvery: 97, tombstoneEvery: 61 })
  await waitFor('progress', async () => (await committed()) > before)
}

const members = (m, count) =>
  waitFor(`${count} members`, async () => {
    const { state, members } = await kafka.describeGroup(m.group)
    return state === 'Stable' && members.length === count
  })

const hasOpenTransaction = async (m, instance) =>
  (await kafka.transactions(`${m.group}-${instance}-`)).some(({ state }) => state === 'Ongoing')

describe.concurrent('exactly once', () => {
  test('two workers on six partitions, killed again and again and frozen past the group time-out', async () => {
    const config = { kafka: { brokers: kafka.brokers, sessionTimeoutMs: 3000 }, transaction: { timeoutMs: 4000 } }
    const m = await createMigration({ partitions: 6, route: { maxRecordsPerSecond: 150 }, config })
    const start = (id) => m.start(['run'], { env: { RESEAL_INSTANCE_ID: id } })
    const workers = { a: start('a'), b: start('b') }
    await members(m, 2)
    for (const id of ['a', 'b', 'a']) {
      await progress(m)
      await workers[id].stop('SIGKILL')
      workers[id] = start(id)
      await workers[id].waitForLog(/Joined the group/)
    }
    await progress(m)
    workers.b.signal('SIGSTOP')
    await members(m, 1)
    await progress(m)
    workers.b.signal('SIGCONT')
    await members(m, 2)
    await progress(m)
    for (const worker of Object.values(workers)) expect((await worker.stop()).code, worker.stderr).toBe(0)

    m.configure({})
    await m.run(['run', '--until-end'])
    await m.assertExactlyOnce()
  })

  test('a worker frozen past its group time-out cannot commit after it wakes', async () => {
    // Its transaction outlives the freeze, so only the group's generation can stop it.
    // A short session would not do: a busy machine could end it, and the transaction with it, before the freeze.
    const config = { transaction: { intervalMs: 150_000, timeoutMs: 300_000 } }
    const m = await createMigration({ partitions: 1, config })
    await m.produce(15_000)
    const frozen = m.start(['run', '--json'], { env: { RESEAL_INSTANCE_ID: 'frozen' } })
    await waitFor(
      'its records to be in the log',
      async () => (await kafka.read(m.to, 'read_uncommitted').catch(() => [])).length > 0,
    )
    frozen.signal('SIGSTOP')
    m.configure({})
    expect((await m.run(['run', '--until-end', '--json'])).json().routes[0].read).toBe(15_000)
    expect(await hasOpenTransaction(m, 'frozen')).toBe(true)

    frozen.signal('SIGCONT')
    await frozen.waitForLog(/Kafka refused TxnOffsetCommit.*UNKNOWN_MEMBER_ID/)
    expect((await frozen.stop()).json().routes[0].read).toBe(0)
    await m.assertExactlyOnce()
  })

  test('a checkpoint is not read while a transaction that moves it is undecided', async () => {
    const m = await createMigration({ partitions: 1 })
    await m.produce(10)
    await kafka.setGroupOffsets(m.group, m.from, [{ partition: 0, offset: 0 }])
    const predecessor = await kafka.begin()
    await predecessor.sendOffsets(m.group, m.from, [{ partition: 0, offset: 6 }])
    const worker = m.start(['run', '--until-end', '--json'])
    await worker.waitForLog(/Joined the group/)
    // A worker that did not wait would be done within this time, having read all ten.
    await Promise.race([worker.exited, new Promise((resolve) => setTimeout(resolve, 1500))])
    await predecessor.commit()
    expect((await worker.exited).json().routes[0].read).toBe(4)
  })

  test('of two processes with one instance id, one exits and says so', async () => {
    const m = await createMigration({ partitions: 2, route: { maxRecordsPerSecond: 100 } })
    await m.produce(20_000)
    const twins = [0, 1].map(() => m.start(['run'], { env: { RESEAL_INSTANCE_ID: 'twin' } }))
    const loser = await Promise.race(twins.map(({ exited }) => exited))
    expect(loser.code).toBe(2)
    expect(loser.stderr).toContain('RESEAL_INSTANCE_ID')
    await Promise.all(twins.map((twin) => twin.stop()))
    m.configure({})
    await m.run(['run', '--until-end'], { env: { RESEAL_INSTANCE_ID: 'twin' } })
    await m.assertExactlyOnce()
  })
})
