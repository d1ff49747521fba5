// The rarer ways in which a migration's topics and keys change. The common ones are in test/integration.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { buildWith, buildWithAll } from '../support/builds.ts'
import { QUICKLY_CLEANED } from '../support/compaction.ts'
import { recreateTopic, replaceKeyset, startAgainAsAdvised, whileFrozen } from '../support/identity.ts'
import { createMigration, kafka, legacyEncrypt, legacyOrders, newKeyset, RECIPE, waitFor } from '../support/index.ts'

const LONG_SESSIONS = { kafka: { brokers: kafka.brokers, sessionTimeoutMs: 60_000 } }
const LONG_TRANSACTIONS = { transaction: { timeoutMs: 120_000 } }

const WORKER = 'services/migrator/worker/worker.js'
const TRANSACTION = 'libs/kafka/producer/transaction.js'
/** To a build that asks for a version which no broker has, every broker is older than Kafka 2.8. */
const WITHOUT_TOPIC_IDS = ['libs/kafka/requests/topic-ids.js', 'version: 10', 'version: 999']
/** An edit that makes the interval of that name last for days. */
const never = (file, interval) => [file, new RegExp(`${interval} = .*`), `${interval} = 2 ** 30`]

/** Code for a patched build, which logs `message` at once. */
const logs = (message) => `process.getBuiltinModule('node:fs').writeSync(2, '{"msg":"${message}"}\\n');`
const FREEZE = `{ ${logs('Frozen')} process.kill(process.pid, 'SIGSTOP') }`
const HOLD_UNTIL_WOKEN = `new Promise((woken) => { process.once('SIGCONT', woken); ${logs('Held')} })`

async function runToEnd(m, ...flags) {
  const run = await m.run(['run', '--until-end', ...flags])
  expect(run.code, run.stderr).toBe(0)
}

async function refusal(m, args = ['run', '--until-end']) {
  const run = await m.run(args)
  expect(run.code, run.stderr).toBe(2)
  return run.stderr + run.stdout
}

async function obstacles(m, cli) {
  const { routes } = (await m.run(['verify', '--json'], cli)).json()
  return routes[0].obstacles.map(({ kind }) => kind)
}

/** The group's coordinator drops the offsets of a deleted topic some time after the topic has gone. */
function offsetsDropped(m) {
  return waitFor('the offsets to go', async () => (await kafka.groupOffsets(m.group, m.from)).length === 0)
}

describe.concurrent('keys', () => {
  test('a keyset that is replaced under a worker halts it before it seals, and check, redrive and replay refuse it', async () => {
    const m = await createMigration({ partitions: 1 })
    await m.produce(30, { damagedEvery: 20 })
    const worker = m.start(['run'])
    await m.caughtUp()
    const [impostor] = newKeyset().key
    replaceKeyset(m, { ...m.keyset, key: [{ ...impostor, keyId: m.keyset.primaryKeyId }] })
    await worker.waitForLog(/Reloaded the keyset/)
    await m.produce(10)
    expect((await worker.exited).code).toBe(3)
    const cause = `which the keyset lacks. It has another key under the id ${m.keyset.primaryKeyId}`
    expect(worker.stderr).toContain(cause)
    const replay = ['replay', '--start', 'earliest', '--into', m.to, '--allow-duplicates']
    for (const args of [['check'], ['dlq', 'redrive'], replay]) expect(await refusal(m, args)).toContain(cause)
    replaceKeyset(m, m.keyset)
    await runToEnd(m)
    await m.assertExactlyOnce()
  })

  test('two workers with different keysets halt before either has sealed', async () => {
    const m = await createMigration({ partitions: 2, files: { 'other.json': newKeyset() } })
    // Both stay in the group. If the quicker one left, the other might find itself alone, with no reason to halt.
    const first = m.start(['run', '--stay-on-halt'])
    await first.waitForLog(/Joined the group/)
    m.configure({ config: { keyset: 'other.json' } })
    const second = m.start(['run', '--stay-on-halt'])
    const cause = /halted: its workers have different keysets/
    for (const worker of [first, second]) await worker.waitForLog(cause)
    await second.stop()
    const leaving = await m.run(['run'])
    expect([leaving.code, leaving.stderr]).toEqual([3, expect.stringMatching(cause)])
    await first.stop()
    m.configure({})
    await m.produce(10)
    await runToEnd(m)
    await m.assertExactlyOnce()
  })

  test('a worker that is left alone before it has halted goes on, and the other keyset is refused from then on', async () => {
    // Its keyset takes so long to read again that the group has changed by then.
    const reload = /return await context.transformers.reload\(\)/
    const bin = buildWith(WORKER, reload, 'while (!generation.ended.aborted) await sleep(10); $&')
    const m = await createMigration({ partitions: 2, config: LONG_SESSIONS, files: { 'other.json': newKeyset() } })
    const slower = m.start(['run'], { bin })
    await slower.waitForLog(/Joined the group/)
    m.configure({ config: { keyset: 'other.json' } })
    const quicker = await m.run(['run'])
    expect([quicker.code, quicker.stderr]).toEqual([3, expect.stringContaining('its workers have different keysets')])
    await m.produce(10)
    await m.caughtUp()
    expect(await refusal(m)).toContain(`sealed with key ${m.keyset.primaryKeyId}, which the keyset lacks`)
    expect(await obstacles(m)).toContain('differences')
    await m.assertExactlyOnce()
  })

  test('a worker halts before it seals when a commit that it waited for names a key that it lacks', async () => {
    const commit = /await producer.endTransaction\(.commit.\);?/
    const commitsLate = `if (this.hasRecords) ${FREEZE} $& if (this.hasRecords) process.kill(process.pid, 'SIGKILL');`
    const lateBin = buildWith(TRANSACTION, commit, commitsLate)
    const bin = buildWith('services/migrator/worker/assignment.js', 'const found = await', `${logs('Checked')} $&`)
    const config = { ...LONG_TRANSACTIONS, kafka: { brokers: kafka.brokers, sessionTimeoutMs: 3000 } }
    const m = await createMigration({ partitions: 1, config, files: { 'other.json': newKeyset() } })
    await m.produce(1)
    const evicted = m.start(['run'], { bin: lateBin })
    await evicted.waitForLog(/Frozen/)
    await m.produce(10)
    m.configure({ config: { keyset: 'other.json' } })
    const successor = m.start(['run', '--until-end'], { bin })
    await successor.waitForLog(/Checked/)
    evicted.signal('SIGCONT')
    await successor.exited
    expect(await kafka.read(m.to)).toHaveLength(1)
    const cause = `sealed with key ${m.keyset.primaryKeyId}, which the keyset lacks`
    expect([successor.code, successor.stderr]).toEqual([3, expect.stringContaining(cause)])
  })

  test('another deterministic keyset is refused', async () => {
    const m = await createMigration({
      partitions: 1,
      route: { key: true },
      config: { deterministicKeyset: 'siv.json' },
    })
    await Promise.all(
      ['siv.json', 'other.json'].map((file) => m.run(['keys', 'create', file, '--type', 'aes-256-siv'])),
    )
    await kafka.produce(m.from, [{ key: legacyEncrypt('customer 1'), value: null }])
    await runToEnd(m)
    const { primaryKeyId } = JSON.parse(readFileSync(join(m.folder, 'siv.json'), 'utf8'))
    m.configure({ route: { key: true }, config: { deterministicKeyset: 'other.json' } })
    expect(await refusal(m)).toContain(`sealed with key ${primaryKeyId}, which the keyset lacks`)
  })

  test('an old key may be disabled; it may be removed once that is accepted, or its records have expired', async () => {
    const m = await createMigration({ partitions: 1 })
    await m.produce(10)
    await runToEnd(m)
    const next = newKeyset()
    replaceKeyset(m, { ...next, key: [{ ...m.keyset.key[0], status: 'DISABLED' }, ...next.key] })
    await m.produce(10)
    await runToEnd(m)

    replaceKeyset(m, next)
    const acceptance = `identity:key:${m.keyset.primaryKeyId}`
    expect(await refusal(m)).toContain(`accept: ['${acceptance}']`)
    m.configure({ route: { accept: [acceptance] } })
    await runToEnd(m)

    m.configure({})
    const { offset } = (await kafka.read(m.to))[10]
    await kafka.deleteRecords(m.to, [{ partition: 0, offset: offset - 2 }])
    expect(await refusal(m)).toContain('which the keyset lacks')
    await kafka.deleteRecords(m.to, [{ partition: 0, offset }])
    await runToEnd(m)
  })
})

describe.concurrent('topics', () => {
  test('a dead-letter topic cannot be replaced while a letter is open, unless that is accepted', async () => {
    const m = await createMigration({ partitions: 1 })
    await m.produce(30, { damagedEvery: 20 })
    await runToEnd(m)
    m.configure({ route: { deadLetter: `${m.deadLetter}.other` } })
    expect(await refusal(m)).toContain(`set deadLetter back to ${m.deadLetter}.`)
    m.configure({})
    await recreateTopic(m.deadLetter, 1, { 'retention.ms': -1 })
    expect(await refusal(m)).toContain(`${m.deadLetter} does not hold those records`)
    m.configure({ route: { accept: ['identity:dead-letters'] } })
    await runToEnd(m)
    expect((await m.run(['verify', '--json'])).json()).toMatchObject({ safeToDelete: false, differences: 1 })
  })

  test('a dead-letter topic whose letters were all redriven may be deleted', async () => {
    const m = await createMigration({ partitions: 1, files: { 'older.txt': 'the older password' } })
    await m.produce(30)
    await m.produce(1, { password: 'the older password' })
    await m.produce(30)
    await runToEnd(m)
    m.configure({ route: { recipes: [RECIPE, { ...RECIPE, secret: { file: 'older.txt' } }] } })
    expect((await m.run(['dlq', 'redrive', '--json'])).json().routes).toMatchObject([{ redriven: 1 }])
    await kafka.deleteTopics([m.deadLetter, `${m.deadLetter}.resolved`])
    await runToEnd(m)
    expect((await m.run(['verify', '--json'])).json()).toMatchObject({ safeToDelete: true })
  })

  test('an input that is refilled with other plaintexts under the same keys and times is another one', async () => {
    const m = await createMigration({ partitions: 1 })
    const timestamp = Date.now()
    const orders = (first) => legacyOrders(20, { first }).map(({ value }, id) => ({ key: `${id}`, value, timestamp }))
    await kafka.produce(m.from, orders(0))
    await runToEnd(m)
    await recreateTopic(m.from, 1)
    await kafka.produce(m.from, orders(100))
    await offsetsDropped(m)
    for (const args of [['check'], ['run']]) {
      const said = await refusal(m, args)
      expect(said).toContain('is another topic than the one that was migrated')
      expect(said).not.toContain('--start')
    }
  })

  test('a lost checkpoint is given no place to resume at when only its dead letters are left', async () => {
    const m = await createMigration({ partitions: 1 })
    await m.produce(30, { damagedEvery: 20 })
    await runToEnd(m)
    await kafka.deleteTopics([m.to])
    await kafka.deleteGroup(m.group)
    const said = await refusal(m)
    expect(said).not.toContain('--start 0:')
    await startAgainAsAdvised(m, said)
  })

  test('a lost checkpoint is resumed when the input has lost the originals of the last copies', async () => {
    const m = await createMigration({ partitions: 1 })
    await m.produce(20)
    await runToEnd(m)
    await kafka.deleteGroup(m.group)
    await m.produce(5)
    await kafka.deleteRecords(m.from, [{ partition: 0, offset: 20 }])
    expect(await refusal(m)).toContain('--start 0:20')
    await runToEnd(m, '--start', '0:20')
    expect(await kafka.read(m.to)).toHaveLength(25)
  })

  test('a lost checkpoint is given its place on a compacted input that keeps only an early one of the copied records', async () => {
    const m = await createMigration({ partitions: 1, topicConfigs: QUICKLY_CLEANED })
    await m.produce(40)
    await runToEnd(m)
    await kafka.deleteGroup(m.group)
    await m.produce(39, { first: 1 })
    await waitFor('the cleaner', async () => {
      await m.produce(1, { first: 1 })
      return (await kafka.read(m.from))[1].offset >= 40
    })
    expect(await refusal(m)).toContain('--start 0:40')
  })

  test('an idle worker halts when its output is deleted, and does not create it', async () => {
    const m = await createMigration({ partitions: 1 })
    await m.produce(10)
    const worker = m.start(['run'])
    await m.caughtUp()
    await kafka.deleteTopics([m.to])
    expect((await worker.exited).code).toBe(3)
    expect(worker.stderr).toContain(`the output ${m.to} does not exist`)
    expect(await kafka.listTopics()).not.toContain(m.to)
  })

  test.each([
    ['from', /is another topic than the one that was migrated/],
    ['to', /has never held that many|holds nothing from/],
  ])('on a cluster without topic ids, a worker still stops when its %s is created anew', async (topic, cause) => {
    const bin = buildWith(...WITHOUT_TOPIC_IDS)
    const m = await createMigration({ partitions: 1, config: LONG_SESSIONS })
    await m.produce(100, { tombstoneEvery: 10 })
    const worker = m.start(['run'], { bin })
    await m.caughtUp()
    const [{ metadata }] = await kafka.groupOffsets(m.group, m.from)
    expect(JSON.parse(metadata).topics.input).toEqual({ name: m.from })
    await whileFrozen(worker, async () => {
      await recreateTopic(m[topic], 1)
      if (topic === 'from') await offsetsDropped(m)
      await m.produce(150)
    })
    await worker.exited
    expect(worker.stderr).toMatch(cause)
    expect(await kafka.read(m.to)).toHaveLength(topic === 'from' ? 100 : 0)
  })

  test('without topic ids, a commit before the old offsets are dropped is not called safe, nor a place to resume at', async () => {
    const bin = buildWithAll([WITHOUT_TOPIC_IDS, never(WORKER, 'IDENTITY_CHECK_MS')])
    const m = await createMigration({ partitions: 1, config: { ...LONG_SESSIONS, ...LONG_TRANSACTIONS } })
    await m.produce(3)
    const worker = m.start(['run'], { bin })
    await m.caughtUp()
    const offsets = await kafka.groupOffsets(m.group, m.from)
    await whileFrozen(worker, async () => {
      await recreateTopic(m.from, 1)
      await offsetsDropped(m)
      await m.produce(150)
      // With the offsets put back, the coordinator looks like one that has yet to hear of the deletion.
      const transaction = await kafka.begin()
      await transaction.sendOffsets(m.group, m.from, offsets)
      await transaction.commit()
      await waitFor('the offsets', async () => (await kafka.groupOffsets(m.group, m.from)).length > 0)
    })
    await m.caughtUp()
    await worker.stop()
    expect(await kafka.read(m.to)).toHaveLength(150)
    expect(await obstacles(m, { bin })).toEqual(['identity', 'differences'])

    await waitFor('the offsets to go', () => kafka.deleteGroupOffsets(m.group, m.from, [0]).then(() => true))
    for (const start of [[], ['--start', '0:150'], ['--start', 'earliest']]) {
      const { code, stderr } = await m.run(['run', '--until-end', ...start], { bin })
      expect([code, stderr]).toEqual([2, expect.stringContaining('is another topic than the one that was migrated')])
    }
  })

  test.each([
    ['its offsets', /producer.sendOffsets\(member, offsets\)/, 10],
    ['its end', /producer.endTransaction\(.commit.\)/, 11],
  ])('without topic ids, a commit that sends %s late does not hide a new input', async (_, request, copies) => {
    const late = `Promise.resolve(offsets[0].offset === 11 && ${HOLD_UNTIL_WOKEN}).then(() => $&)`
    // The check every two seconds might find the change before the commit does.
    const unwatched = never('services/migrator/identity/topic-guard.js', 'WATCH_MS')
    const bin = buildWithAll([WITHOUT_TOPIC_IDS, unwatched, [TRANSACTION, request, late]])
    const m = await createMigration({ partitions: 1, config: { ...LONG_SESSIONS, ...LONG_TRANSACTIONS } })
    await m.produce(10)
    const worker = m.start(['run'], { bin })
    await m.caughtUp()
    await m.produce(1)
    await worker.waitForLog(/Held/)
    await whileFrozen(worker, async () => {
      await recreateTopic(m.from, 1)
      await offsetsDropped(m)
      await m.produce(150)
    })
    const offsets = () => kafka.groupOffsets(m.group, m.from)
    await waitFor('a halt or a commit', async () => worker.code !== null || (await offsets()).length > 0)
    expect(await offsets()).toEqual([])
    await worker.waitForLog(/is another topic than the one that was migrated/)
    expect(await kafka.read(m.to)).toHaveLength(copies)
  })
})
