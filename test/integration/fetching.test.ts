import { afterEach, expect, test, vi } from 'vitest'
import { Fetcher, readRanges, Wakeup } from '../../libs/kafka/index.ts'
import { Channel } from '../../libs/kafka/net/channel.ts'
import { connectCluster, range } from '../support/forged-route.ts'
import { kafka, onCleanup } from '../support/index.ts'

afterEach(() => vi.restoreAllMocks())

/** `counts` has a number of records for each partition. Each record is a batch of its own. */
async function filled(counts, bytes = 1000) {
  const topic = await kafka.createTopic({ partitions: counts.length })
  const value = Buffer.alloc(bytes, 'x')
  const records = counts.flatMap((count, partition) => range(0, count).map(() => ({ partition, value })))
  await kafka.produce(topic, records, { batchSize: 0 })
  return counts.map((_, partition) => ({ topic, partition, start: 0 }))
}

/** The partition of each record as it arrives, until every one of `wanted` has had one. */
async function arrivals(ranges, wanted, fetchBytes) {
  const arrived = []
  for await (const { topic, partition, records } of readRanges(await connectCluster(), ranges, { fetchBytes })) {
    const from = ranges.find((each) => each.topic === topic && each.partition === partition)
    arrived.push(...Array(records.count).fill(from))
    if (wanted.every((each) => arrived.includes(each))) return arrived
  }
}

test('a backlog in many partitions, beside an idle one, holds up another topic for one fetch only', async () => {
  const [busy, [small]] = await Promise.all([filled([0, 10, 10, 10, 10]), filled([1])])
  expect(await arrivals([...busy, small], [small], 1)).toEqual([busy[1], small])
  expect(await arrivals([...busy, small], busy.slice(1), 1)).toEqual([busy[1], small, ...busy.slice(2)])
})

test('a partition whose remote reads never finish gives way to the others, and is read in the end', async () => {
  const [hanging, other] = await filled([1, 3])
  // A stand-in for a broker that reads one remote partition in a fetch, and runs out of time for partition 0.
  let hangs = true
  const { send } = Channel.prototype
  vi.spyOn(Channel.prototype, 'send').mockImplementation(async function (address, call) {
    const reply = await send.call(this, address, call)
    if (call.name !== 'Fetch') return reply
    const served = reply.partitions.find(({ recordSet }) => recordSet.length > 0)
    if (served?.partition === 1) hangs = false
    if (served && hangs) served.recordSet = Buffer.alloc(0)
    return reply
  })
  expect((await arrivals([hanging, other], [hanging], 1))[0]).toBe(other)
})

test('a fetcher is behind through the last record of a backlog, and not for the few that come later', async () => {
  const [log] = await filled([10])
  const wakeup = new Wakeup()
  const fetcher = new Fetcher(await connectCluster(), [log], { fetchBytes: 3500, onReady: wakeup.notify })
  onCleanup(() => fetcher.close())
  async function behindUpTo(end) {
    const seen = new Set()
    for (let next = 0; next < end; ) {
      const fetched = fetcher.poll()
      if (fetched) seen.add(fetcher.isBehind)
      else await wakeup.wait()
      next = fetched?.nextOffset ?? next
    }
    return [...seen]
  }
  expect(await behindUpTo(10)).toEqual([true])
  expect([fetcher.poll(), fetcher.isBehind]).toEqual([undefined, false])
  await kafka.produce(log.topic, [{ partition: 0, value: 'later' }])
  expect(await behindUpTo(11)).toEqual([false])
})
