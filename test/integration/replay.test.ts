import { describe, expect, test } from 'vitest'
import { createMigration, headerOf, kafka, legacyOrders, waitFor } from '../support/index.ts'

const sources = async (topic) =>
  (await kafka.read(topic)).map((record) => headerOf(record, 'reseal.source').replace(/^[^:]+:/, ''))

describe.concurrent('reseal replay', () => {
  test('takes a range by offset, by partition or by time, and leaves the live checkpoint alone', async () => {
    const m = await createMigration({ partitions: 2 })
    const at = (second) => Date.UTC(2024, 0, 1, 0, 0, second)
    await kafka.produce(
      m.from,
      legacyOrders(12, { partitions: 2 }).map((order, index) => ({ ...order, timestamp: at(index) })),
    )
    const replay = async (name, ...flags) => {
      const run = await m.run(['replay', '--into', `${m.group}.${name}`, ...flags])
      expect(run.code, run.stderr).toBe(0)
      return sources(`${m.group}.${name}`)
    }
    expect(await replay('a', '--start', '2', '--end', '4', '--workers', '2')).toEqual(['0:2', '0:3', '1:2', '1:3'])
    expect(await replay('b', '--start', '1:4')).toEqual(['1:4', '1:5'])
    const times = ['--start', '2024-01-01T01:00:03+01:00', '--end', '2024-01-01T00:00:08Z']
    expect(await replay('c', ...times, '--partitions', '0')).toEqual(['0:2', '0:3'])
    expect(headerOf((await kafka.read(`${m.group}.c`))[0], 'reseal.replay')).toContain(`${m.group}.replay.`)
    expect(await kafka.groupOffsets(m.group, m.from)).toEqual([])
  })

  test('says why it has nothing to do, and takes no partition from a start that was not given', async () => {
    const m = await createMigration({ partitions: 2 })
    await m.produce(4)
    const replay = async (...flags) => (await m.run(['replay', '--into', `${m.group}.a`, ...flags])).stderr
    expect(await replay('--start', '0:1', '--partitions', '0,1')).toContain('no offset for partition 1')
    expect(await replay('--start', '99')).toContain('holds nothing in that range')
    expect(await replay('--start', '1')).not.toContain('nothing to replay')
    expect(await replay('--start', '1')).toContain('has finished before')
    expect(await sources(`${m.group}.a`)).toEqual(['0:1', '1:1'])
  })

  test('resumes after kill -9 with no duplicate, beside a live worker, and latest keeps its meaning', async () => {
    const config = { kafka: { brokers: kafka.brokers, sessionTimeoutMs: 3000 } }
    const m = await createMigration({ config })
    await m.produce(3000, { damagedEvery: 100 })
    const live = m.start(['run'])
    await live.waitForLog(/Joined the group/)
    const into = `${m.group}.again`
    const replay = () =>
      m.start(['replay', '--start', 'earliest', '--into', into], { env: { RESEAL_INSTANCE_ID: 'one' } })
    m.configure({ config, route: { maxRecordsPerSecond: 100 } })
    const first = replay()
    await waitFor('some of it', async () => (await kafka.read(into).catch(() => [])).length > 20)
    await first.stop('SIGKILL')
    await m.produce(300)
    m.configure({ config })
    expect((await replay().exited).code).toBe(0)

    const all = [...(await sources(into)), ...(await sources(`${into}.dlq`))]
    expect(all.sort()).toEqual(
      Array.from({ length: 3000 }, (_, index) => `${index % 3}:${Math.floor(index / 3)}`).sort(),
    )
    await m.caughtUp()
    await m.assertExactlyOnce()
  })

  test('refuses a range that retention has removed, and the live output without its flag', async () => {
    const m = await createMigration({ partitions: 1 })
    await m.produce(10)
    await m.run(['run', '--until-end'])
    await kafka.deleteRecords(m.from, [{ partition: 0, offset: 7 }])
    for (const start of ['3', '2020-01-01']) {
      const removed = await m.run(['replay', '--start', start, '--into', `${m.group}.new`])
      expect(removed.code).toBe(1)
      expect(removed.stderr).toContain('partition 0 holds offsets 7 to 9')
    }
    const intoLive = ['replay', '--start', 'earliest', '--into', m.to]
    expect((await m.run(intoLive)).stderr).toContain('--allow-duplicates')
    expect((await m.run([...intoLive, '--allow-duplicates'])).code).toBe(0)
    expect((await sources(m.to)).slice(9)).toEqual(['0:9', '0:7', '0:8', '0:9'])
    await kafka.alterTopic(m.to, { 'cleanup.policy': 'compact' })
    expect((await m.run([...intoLive, '--allow-duplicates', '--end', '9'])).stderr).toContain('would overwrite newer')
  })

  test('a stopped group that another tool resets writes those records again, and its checkpoint says so', async () => {
    const m = await createMigration({ partitions: 1 })
    await m.produce(3)
    await m.run(['run', '--until-end'])
    await kafka.setGroupOffsets(m.group, m.from, [{ partition: 0, offset: 1 }])
    await m.run(['run', '--until-end'])
    expect(await sources(m.to)).toEqual(['0:0', '0:1', '0:2', '0:1', '0:2'])
    expect(JSON.parse((await kafka.groupOffsets(m.group, m.from))[0].metadata)).toMatchObject({ start: 1, reset: true })
  })
})
