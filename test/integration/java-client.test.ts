import { describe, expect, test } from 'vitest'
import { kafka, legacyOrders, uniqueName } from '../support/index.ts'

const values = (records) => records.map(({ value }) => String(value))

describe.concurrent('the Java client that other tests rely on', () => {
  test('keeps every part of a record, under each compression', async () => {
    const topic = await kafka.createTopic({ partitions: 2 })
    const headers = [
      ['b', Buffer.of(255)],
      ['a', null],
      ['b', Buffer.of()],
    ]
    const record = { partition: 1, timestamp: 1234, key: Buffer.alloc(4), value: null, headers }
    for (const compression of ['none', 'gzip', 'snappy', 'lz4', 'zstd']) {
      await kafka.produce(topic, [record], { compression })
    }
    expect(await kafka.read(topic)).toEqual([0, 1, 2, 3, 4].map((offset) => ({ ...record, offset })))
  })

  test('tells committed from aborted and open transactions', async () => {
    const topic = await kafka.createTopic()
    const [id, group] = [uniqueName(), uniqueName()]
    const [first, second, third] = await Promise.all([kafka.begin(), kafka.begin(), kafka.begin({ id })])
    await first.produce(topic, [{ value: 'aborted' }])
    await second.produce(topic, [{ value: 'committed' }])
    await second.sendOffsets(group, topic, [{ partition: 0, offset: 2, metadata: 'note' }])
    await third.produce(topic, [{ value: 'open' }])
    await first.abort()
    await second.commit()
    expect(values(await kafka.read(topic))).toEqual(['committed'])
    expect(values(await kafka.read(topic, 'read_uncommitted'))).toEqual(['aborted', 'committed', 'open'])
    expect(await kafka.offsets(topic)).toEqual([{ partition: 0, start: 0, stable: 2, end: 5 }])
    expect(await kafka.transactions(id)).toMatchObject([{ id, state: 'Ongoing' }])
    expect(await kafka.groupOffsets(group, topic)).toEqual([{ partition: 0, offset: 2, metadata: 'note' }])
  })

  test('commits exactly what a group has read', async () => {
    const topic = await kafka.createTopic({ partitions: 2 })
    const group = uniqueName()
    await kafka.produce(topic, legacyOrders(20, { partitions: 2 }))
    const early = await kafka.consume(group, topic, 7)
    expect(await kafka.lag(group, topic)).toBe(13)
    const member = await kafka.join(group, topic)
    expect(await kafka.describeGroup(group)).toMatchObject({ state: 'Stable', members: [{ partitions: [{}, {}] }] })
    expect(new Set(values([...early, ...(await member.take(13))])).size).toBe(20)
    await member.leave()
    await kafka.setGroupOffsets(group, topic, [{ partition: 0, offset: 9 }])
    await kafka.deleteGroupOffsets(group, topic, [1])
    expect(await kafka.lag(group, topic)).toBe(11)
  })

  test('changes topics, and passes on what Kafka refuses', async () => {
    const topic = await kafka.createTopic()
    await kafka.produce(topic, legacyOrders(5))
    await kafka.deleteRecords(topic, [{ partition: 0, offset: 3 }])
    await kafka.addPartitions(topic, 2)
    await kafka.alterTopic(topic, { 'max.message.bytes': 1000 })
    expect(await kafka.produce(topic, [{ partition: 1, value: 'new' }])).toEqual([{ partition: 1, offset: 0 }])
    expect((await kafka.read(topic)).map(({ offset }) => offset)).toEqual([3, 4, 0])
    expect(await kafka.topicConfigs(topic)).toMatchObject({ 'max.message.bytes': '1000' })
    await expect(kafka.createTopic({ name: topic })).rejects.toThrow('TopicExistsException')
  })
})
