import { describe, expect, test } from 'vitest'
import { cleanTombstones, liveKeys, put, QUICKLY_CLEANED, remove } from '../support/compaction.ts'
import { createMigration, headerOf, kafka, legacyEncrypt, RECIPE, uniqueName, waitFor } from '../support/index.ts'
import { ANY_PORT, servedBy } from '../support/observed.ts'

const NONE = { missed: 0, written: 0, superseded: 0, moved: 0, unknown: 0 }

async function tombstones(m, ...flags) {
  const run = await m.run(['tombstones', '--json', ...flags])
  expect(run.code, run.stderr).toBe(0)
  const { from, to, ...counts } = run.json().routes[0]
  return counts
}

async function migrated(records, options = {}) {
  const m = await createMigration({ partitions: 1, topicConfigs: QUICKLY_CLEANED, ...options })
  await kafka.produce(m.from, records)
  const run = await m.run(['run', '--until-end'])
  expect(run.code, run.stderr).toBe(0)
  return m
}

const verified = async (m) => (await m.run(['verify', '--json'])).json()
const written = async (m) => (await kafka.read(m.to)).filter((record) => headerOf(record, 'reseal.deletes'))
const endOf = async (topic) => (await kafka.offsets(topic))[0].end

describe.concurrent('which keys get a tombstone', () => {
  test('not one whose newer record is unread or a dead letter, and an aborted record counts for nothing', async () => {
    const m = await migrated(['unread', 'damaged', 'aborted value', 'aborted delete'].map((key) => put(key)))
    await kafka.produce(m.from, [{ key: 'damaged', value: 'not base64!' }, remove('aborted value')])
    const transaction = await kafka.begin()
    await transaction.produce(m.from, [put('aborted value'), remove('aborted delete')])
    await transaction.abort()
    await cleanTombstones(m)
    await m.run(['run', '--until-end'])
    await kafka.produce(m.from, [remove('unread'), put('unread')])
    await cleanTombstones(m)

    expect(await tombstones(m, '--dry-run')).toEqual({ ...NONE, missed: 1, written: 1 })
    expect(await written(m)).toEqual([])
    await tombstones(m)
    expect(await liveKeys(m.to)).toEqual(['aborted delete', 'damaged', 'tick', 'unread'])
  })

  test('resealed keys are matched by their plaintext, also into an output that is not compacted', async () => {
    const route = { key: true, recipes: [RECIPE, { ...RECIPE, secret: { file: 'newer.txt' } }] }
    const options = { route, config: { deterministicKeyset: 'siv.json' }, files: { 'newer.txt': 'newer' } }
    const m = await createMigration({ partitions: 1, topicConfigs: QUICKLY_CLEANED, ...options })
    await kafka.createTopic({ name: m.to })
    await m.run(['keys', 'create', 'siv.json', '--type', 'aes-256-siv'])
    const [gone, back, tick] = ['gone', 'back', 'tick'].map((key) => legacyEncrypt(key))
    await kafka.produce(m.from, [put(gone), put(back)])
    await m.run(['run', '--until-end'])
    const backAgain = { key: legacyEncrypt('back', { password: 'newer' }), value: 'a damaged value' }
    await kafka.produce(m.from, [remove(gone), remove(back), backAgain])
    await cleanTombstones(m, tick)

    expect(await tombstones(m)).toEqual({ ...NONE, missed: 1, written: 1 })
    const [first, , last] = await kafka.read(m.to)
    expect(last).toMatchObject({ key: first.key, value: null, timestamp: first.timestamp })
  })

  test('one that has a value in another partition, only when asked', async () => {
    const m = await migrated([put('moved'), put('also elsewhere')], { partitions: 2 })
    await kafka.produce(m.from, [remove('moved'), put('moved', 1), remove('also elsewhere', 1)])
    await cleanTombstones(m)
    expect(await tombstones(m)).toEqual({ ...NONE, missed: 1, moved: 1 })
    const checked = await m.run(['check', '--all'])
    expect(checked.stdout + checked.stderr).toContain('missed-deletes:key')
    expect(await tombstones(m, '--include-moved')).toEqual({ ...NONE, missed: 1, written: 1 })
    expect(await written(m)).toMatchObject([{ partition: 0, key: Buffer.from('moved') }])
  })

  test('none that retention may have removed, of which verify says that it cannot tell', async () => {
    const topicConfigs = { ...QUICKLY_CLEANED, 'cleanup.policy': 'compact,delete' }
    const m = await migrated([put('trimmed'), put('gone')], { topicConfigs })
    await kafka.deleteRecords(m.from, [{ partition: 0, offset: 1 }])
    await kafka.produce(m.from, [remove('gone')])
    await cleanTombstones(m)
    await m.run(['run', '--until-end'])
    expect(await tombstones(m)).toEqual({ ...NONE, missed: 1, written: 1, unknown: 1 })
    expect(await liveKeys(m.to)).toEqual(['tick', 'trimmed'])
    const report = await verified(m)
    expect(report.safeToDelete).toBe(true)
    expect(report.caveats).toContainEqual(expect.stringMatching(/Of 1 key .* cannot be told/))
  })

  test('none on a healthy topic, whose cleaner is ahead of the output’s', async () => {
    const topicConfigs = { 'cleanup.policy': 'compact' }
    const old = (record) => ({ ...record, timestamp: Date.UTC(2020, 0) })
    const m = await createMigration({ partitions: 1, topicConfigs })
    await kafka.createTopic({ name: m.to, configs: { ...topicConfigs, 'min.cleanable.dirty.ratio': 1 } })
    await kafka.produce(m.from, [put('a'), put('b'), put('a'), remove('b'), put('c')].map(old))
    expect((await m.run(['run', '--until-end'])).logs.filter(({ level }) => level === 'warn')).toEqual([])
    await kafka.alterTopic(m.from, QUICKLY_CLEANED)
    await cleanTombstones(m)
    await m.run(['run', '--until-end'])
    const report = await verified(m)
    expect(report.routes[0].records.unverifiable).toBeGreaterThanOrEqual(3)
    expect([report.safeToDelete, report.caveats.filter((each) => /delete was missed/.test(each))]).toEqual([true, []])
  })

  test('none when the input was created anew', async () => {
    const m = await migrated([put('a'), put('b')])
    const offsets = await kafka.groupOffsets(m.group, m.from)
    await kafka.deleteTopics([m.from])
    await waitFor('the name to be free', () => kafka.createTopic({ name: m.from, configs: QUICKLY_CLEANED }))
    await kafka.produce(m.from, [put('x'), put('y'), put('z')])
    expect((await m.run(['tombstones'])).code).not.toBe(0)
    await kafka.setGroupOffsets(m.group, m.from, offsets)
    expect((await m.run(['tombstones'])).code).not.toBe(0)
    expect(await written(m)).toEqual([])
  })
})

describe.concurrent('writing them', () => {
  /** An open transaction in the output, as a worker has, holds the command between its write and its commit. */
  async function heldBeforeCommit(newer) {
    const m = await migrated([put('a'), put('b')], { config: { transaction: { timeoutMs: 60_000 } } })
    await kafka.produce(m.from, [remove('a'), remove('b')])
    await cleanTombstones(m)
    const worker = await kafka.begin()
    await worker.produce(m.to, [{ key: newer, value: 'newer' }])
    const start = async () => {
      const end = await endOf(m.to)
      const run = m.start(['tombstones', '--json'])
      await waitFor('the tombstones to be in the log', async () => (await endOf(m.to)) >= end + 2)
      return run
    }
    return { m, worker, start }
  }

  test('a value that is committed just before its tombstone survives', async () => {
    const { m, worker, start } = await heldBeforeCommit('a')
    const run = await start()
    await worker.commit()
    expect((await run.exited).json().routes).toMatchObject([{ missed: 2, written: 1, superseded: 1 }])
    expect(await liveKeys(m.to)).toEqual(['a'])
  })

  test('each is written once after a kill, by two runs at once, and by one more', async () => {
    const { m, worker, start } = await heldBeforeCommit('other')
    await (await start()).stop('SIGKILL')
    const first = await start()
    const second = await start()
    await worker.abort()
    await Promise.all([first.exited, second.exited])
    expect([first.code, second.code], second.stderr).toEqual([1, 0])
    expect(first.stderr).toContain('Another reseal tombstones has taken over')
    expect(await tombstones(m)).toEqual(NONE)
    expect((await written(m)).map(({ key }) => String(key))).toEqual(['a', 'b'])

    // They are the output's last records, and mislead neither cutover nor the search for a lost checkpoint.
    const group = uniqueName('readers')
    await kafka.setGroupOffsets(group, m.from, [{ partition: 0, offset: 2 }])
    const plan = (await m.run(['cutover', '--group', group, '--json'])).json()
    expect(plan.routes[0].partitions).toMatchObject([{ output: 2, twice: { count: 0 } }])
    await kafka.deleteGroup(m.group)
    expect((await m.run(['run', '--until-end'])).stderr).toContain('--start 0:2')
  })
})

test('status, the metrics and a halted worker count down from when records began to wait', async () => {
  const options = {
    topicConfigs: { 'cleanup.policy': 'compact' },
    config: { http: ANY_PORT },
    route: { onFailure: 'halt' },
  }
  const m = await migrated([put('a')], options)
  const status = async () => (await m.run(['status', '--json'])).json()
  expect(await status()).toMatchObject({ warnings: [], routes: [{ tombstoneSecondsLeft: 86_400 }] })

  const HOUR = 3_600_000
  const age = async (hours) => {
    const [{ offset, metadata }] = await kafka.groupOffsets(m.group, m.from)
    const at = Date.now() - hours * HOUR
    const note = { ...JSON.parse(metadata), at, caughtUpAt: at, timestamp: at }
    await kafka.setGroupOffsets(m.group, m.from, [{ partition: 0, offset, metadata: JSON.stringify(note) }])
  }
  await kafka.produce(m.from, [{ key: 'a', value: 'not base64!' }])
  // That leaves 3h 45m. Minutes are rounded down, so the next minute reads as 3h 44m.
  await age(20.25)
  const [warning] = (await status()).warnings
  expect(warning).toMatch(/^In 3h 4[45]m, tombstones of .* may be cleaned/)

  const worker = m.start(['run', '--stay-on-halt'])
  await worker.waitForLog(/In 3h 4[45]m, tombstones/)
  const served = await servedBy(worker)
  await waitFor('the metrics', async () => /tombstones_at_risk\{.*\} 1\n/.test((await served.get('metrics')).text))
  expect((await served.get('metrics')).text).toMatch(/reseal_tombstones_time_left_seconds\{.*\} 13\d\d\d/)
})

test('after a quiet week, a record that has just arrived has all its time', async () => {
  const weekAgo = Date.now() - 7 * 86_400_000
  const m = await migrated([{ ...put('a'), timestamp: weekAgo }], { topicConfigs: { 'cleanup.policy': 'compact' } })
  const [{ offset, metadata }] = await kafka.groupOffsets(m.group, m.from)
  const note = { ...JSON.parse(metadata), at: weekAgo, caughtUpAt: undefined }
  await kafka.setGroupOffsets(m.group, m.from, [{ partition: 0, offset, metadata: JSON.stringify(note) }])
  await kafka.produce(m.from, [remove('a')])
  const [partition] = (await m.run(['status', '--json'])).json().routes[0].partitions
  expect(partition.tombstoneRisk).toBe('clear')
  expect(partition.tombstoneSecondsLeft).toBeGreaterThan(86_000)
})
