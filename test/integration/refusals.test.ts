import { describe, expect, test } from 'vitest'
import { createMigration, kafka, uniqueName, waitFor } from '../support/index.ts'

const SHORT_SESSIONS = { kafka: { brokers: kafka.brokers, sessionTimeoutMs: 3000 } }

async function loseCheckpoint(m, worker) {
  worker.signal('SIGSTOP')
  await waitFor('its eviction', () => kafka.deleteGroup(m.group).then(() => true))
  worker.signal('SIGCONT')
}

describe.concurrent('reseal run refuses, naming the fix', () => {
  test('a missing input, and creates nothing', async () => {
    const from = uniqueName()
    const m = await createMigration({ route: { from } })
    const run = await m.run(['run'])
    expect(run.code).toBe(2)
    expect(run.stderr).toContain(`The input topic ${from} does not exist`)
    expect((await kafka.listTopics()).filter((topic) => [from, m.to, m.deadLetter].includes(topic))).toEqual([])
  })

  test('topics that would lose or change records, all at once', async () => {
    const m = await createMigration({ partitions: 3 })
    const configs = { 'retention.ms': 60_000, 'message.timestamp.type': 'LogAppendTime' }
    await kafka.createTopic({ name: m.to, partitions: 2, configs })
    await kafka.createTopic({ name: m.deadLetter, partitions: 3, configs: { 'cleanup.policy': 'compact' } })
    const run = await m.run(['run'])
    expect(run.code).toBe(2)
    for (const fix of [
      `--topic ${m.to} --partitions 3`,
      'retention.ms=-1',
      'type=CreateTime',
      'cleanup.policy=delete',
    ]) {
      expect(run.stderr).toContain(fix)
    }
  })

  test('a lost checkpoint, and the --start that it prints resumes with no duplicate', async () => {
    const m = await createMigration()
    await m.produce(300, { damagedEvery: 100 })
    await m.run(['run', '--until-end'])
    await kafka.deleteGroup(m.group)
    await m.produce(30)
    const refused = await m.run(['run', '--until-end'])
    expect(refused.code).toBe(2)
    expect(refused.stderr).toContain('--start 0:100,1:100,2:100')
    expect((await m.run(['run', '--until-end', '--start', '0:100,1:100,2:100'])).code).toBe(0)
    await m.assertExactlyOnce()
  })

  test.each([
    ['with no --start', [], 99],
    ['a second time, under --start', ['--start', 'earliest'], 198],
  ])('a checkpoint that was lost %s while the worker was out of its group', async (_, flags, written) => {
    const m = await createMigration({ config: SHORT_SESSIONS })
    await m.produce(99)
    if (flags.length > 0) {
      await m.run(['run', '--until-end'])
      await kafka.deleteGroup(m.group)
    }
    const worker = m.start(['run', ...flags])
    await m.caughtUp()
    await loseCheckpoint(m, worker)
    expect((await worker.exited).code, worker.stderr).toBe(2)
    expect(worker.stderr).toContain('--start 0:33,1:33,2:33')
    expect(await kafka.read(m.to)).toHaveLength(written)
  })

  test('to go back over what --start passed, when a later run loses a checkpoint that has written nothing', async () => {
    const m = await createMigration({ partitions: 1, config: SHORT_SESSIONS })
    await m.produce(20)
    await m.run(['run', '--until-end', '--start', 'latest'])
    const worker = m.start(['run'])
    await worker.waitForLog(/Joined the group/)
    await loseCheckpoint(m, worker)
    await m.produce(1)
    await m.caughtUp()
    expect(await kafka.read(m.to)).toHaveLength(1)
  })

  test('an output that was deleted under its checkpoint', async () => {
    const m = await createMigration()
    await m.produce(30)
    await m.run(['run', '--until-end'])
    await kafka.deleteTopics([m.to])
    const refused = await m.run(['run', '--until-end'])
    expect(refused.code).toBe(2)
    expect(refused.stderr).toContain(`has sealed 30 records, but the output ${m.to} does not exist`)
  })

  test('a checkpoint that retention has overtaken, and leaves it where it is', async () => {
    const m = await createMigration({ partitions: 1 })
    await m.produce(20)
    await m.run(['run', '--until-end'])
    await m.produce(30)
    await kafka.deleteRecords(m.from, [{ partition: 0, offset: 32 }])
    const halted = await m.run(['run', '--until-end'])
    expect(halted.code).toBe(3)
    expect(halted.stderr).toContain('Retention has removed 12 offsets')
    expect(await kafka.groupOffsets(m.group, m.from)).toMatchObject([{ offset: 20 }])
  })

  test('a group that other consumers are using', async () => {
    const m = await createMigration()
    await m.produce(1)
    await (await kafka.join(m.group, m.from)).take(1)
    const run = await m.run(['run'])
    expect(run.code).toBe(2)
    expect(run.stderr).toContain('Give Reseal a group of its own')
  })
})
