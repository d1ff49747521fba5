// Input that kafkajs's own consumer or producer gets wrong, written by Apache Kafka's Java client.
import { describe, expect, test } from 'vitest'
import { createMigration, headerOf, kafka, legacyEncrypt, legacyOrders, waitFor } from '../support/index.ts'

async function migrate(m, ...flags) {
  const run = await m.run(['run', '--until-end', ...flags])
  expect(run.code, run.stderr).toBe(0)
}

const record = (text, key = text) => ({ key, value: legacyEncrypt(text) })

describe.concurrent('input', () => {
  test('aborted records never surface: overlapping, with a key of four zero bytes, or when a fetch starts inside them', async () => {
    const m = await createMigration({ partitions: 1 })
    const [outer, inner, kept] = [await kafka.begin(), await kafka.begin(), await kafka.begin()]
    await outer.produce(m.from, [record('aborted 1'), record('aborted 2', Buffer.alloc(4))])
    await inner.produce(m.from, [record('aborted 3')])
    await kept.produce(m.from, [record('committed 1', Buffer.alloc(4))])
    await outer.produce(m.from, [record('aborted 4')])
    await inner.produce(m.from, [record('aborted 5')])
    await inner.abort()
    await kafka.produce(m.from, [record('plain')])
    await outer.produce(m.from, [record('aborted 6')])
    await kept.commit()
    await outer.abort()
    await migrate(m)
    expect((await m.assertExactlyOnce()).output).toHaveLength(2)

    const inside = `${m.to}.inside`
    expect((await m.run(['replay', '--start', '4', '--into', inside])).code).toBe(0)
    expect((await kafka.read(inside)).map(({ key }) => `${key}`)).toEqual(['plain'])
  })

  test('a producer’s records count again after its abort, and --until-end waits for an open transaction', async () => {
    const m = await createMigration({ partitions: 1 })
    const id = `${m.group}-producer`
    const aborted = await kafka.begin({ id })
    await aborted.produce(m.from, [record('aborted')])
    await aborted.abort()
    const open = await kafka.begin({ id })
    await open.produce(m.from, [record('committed late')])
    await kafka.produce(m.from, [record('behind it')])
    const worker = m.start(['run', '--until-end'])
    await worker.waitForLog(/Joined the group/)
    await open.commit()
    expect((await worker.exited).code).toBe(0)
    await migrate(m)
    expect((await m.assertExactlyOnce()).output).toHaveLength(2)
  })

  test('headers keep their order, duplicates and nulls, and an earlier pass’s marks are replaced', async () => {
    const m = await createMigration({ partitions: 1, route: { breaker: false } })
    const headers = [
      ['b', '1'],
      ['constructor', 'x'],
      ['a', null],
      ['b', '2'],
      ['__proto__', Buffer.of(0xff, 0)],
      ['', ''],
      ['reseal.mine', 'y'],
    ]
    const marks = [
      ['reseal.source', 'old:0:0'],
      ['reseal.replay', 'r'],
      ['reseal.redriven', 'd'],
    ]
    await kafka.produce(m.from, [
      { ...record('one'), headers: headers.slice(0, -1), timestamp: 0 },
      { ...record('two'), headers: [...marks, ...headers], timestamp: 1_700_000_000_000 },
      { key: '', value: null, headers, timestamp: 5 },
      { key: null, value: '', headers },
    ])
    await migrate(m)
    const { output, deadLetters } = await m.assertExactlyOnce()
    expect(output[1].headers.map(([name]) => name)).toEqual([...headers.map(([name]) => name), 'reseal.source'])
    expect(headerOf(output[1], 'reseal.source')).toBe(`${m.from}:0:1`)
    expect(deadLetters).toHaveLength(1)
  })

  test('every codec is read, mixed in one partition, and so is the time of a LogAppendTime topic', async () => {
    const m = await createMigration({ partitions: 2, topicConfigs: { 'message.timestamp.type': 'LogAppendTime' } })
    for (const [round, compression] of ['gzip', 'none', 'snappy', 'lz4', 'zstd', 'none', 'lz4'].entries()) {
      const orders = legacyOrders(1500, { partitions: 2, first: round * 1500, tombstoneEvery: 9 })
      await kafka.produce(
        m.from,
        orders.map((order) => ({ ...order, timestamp: 1000 })),
        { compression, batchSize: round % 2 ? 300_000 : 4000 },
      )
    }
    await migrate(m)
    const { output } = await m.assertExactlyOnce()
    expect(output[0].timestamp).toBeGreaterThan(1000)
  })

  test('the gaps and empty batches of a compacted topic are passed, and the output is compacted too', async () => {
    const topicConfigs = {
      'cleanup.policy': 'compact',
      'segment.ms': 100,
      'min.cleanable.dirty.ratio': 0,
      'delete.retention.ms': 0,
    }
    const m = await createMigration({ partitions: 1, topicConfigs })
    for (const end of ['commit', 'abort', 'commit']) {
      const transaction = await kafka.begin()
      await transaction.produce(
        m.from,
        ['a', 'b', 'c'].map((key) => record(end, key)),
      )
      await transaction[end]()
    }
    let extra = 0
    await waitFor(
      'compaction',
      async () => {
        await kafka.produce(m.from, [record('later', `key ${extra++}`)])
        return (await kafka.read(m.from))[0].offset > 2
      },
      { intervalMs: 400 },
    )
    await migrate(m)
    await m.assertExactlyOnce()
    expect(await kafka.topicConfigs(m.to)).toMatchObject({ 'cleanup.policy': 'compact' })
  })

  test('one batch of 150,000 tiny records is split to fit the output', async () => {
    const m = await createMigration({ partitions: 1, topicConfigs: { 'max.message.bytes': 16_000_000 } })
    await kafka.createTopic({ name: m.to, configs: { 'max.message.bytes': 50_000 } })
    const value = legacyEncrypt('x')
    await kafka.produce(
      m.from,
      Array.from({ length: 150_000 }, () => ({ value })),
      { batchSize: 16_000_000, compression: 'gzip' },
    )
    const run = await m.run(['run', '--until-end', '--json'])
    expect(run.json().routes[0]).toMatchObject({ read: 150_000, sealed: 150_000 })
    const sources = (await kafka.read(m.to)).map((each) => headerOf(each, 'reseal.source'))
    expect(sources.findIndex((source, offset) => source !== `${m.from}:0:${offset}`)).toBe(-1)
    expect(sources).toHaveLength(150_000)
  })
})
