// What libs/kafka asks of a group's coordinator, where no whole run can be steered to show it.
import { expect, onTestFinished, test, vi } from 'vitest'
import {
  Cluster,
  fetchGroupOffsets,
  GroupMembership,
  isEviction,
  KafkaError,
  listGroups,
  partitionsOf,
  Transaction,
  TransactionalId,
} from '../../libs/kafka/index.ts'
import { connectCluster } from '../support/forged-route.ts'
import { kafka, uniqueName, waitFor } from '../support/index.ts'

const { signal } = new AbortController()

async function joinGroup(partitions) {
  const [host, port] = kafka.brokers[0].split(':')
  const cluster = await Cluster.connect({ brokers: [{ host, port: Number(port) }] })
  onTestFinished(() => cluster.close())
  const [topic, groupId] = [await kafka.createTopic({ partitions }), uniqueName()]
  const membership = new GroupMembership(cluster, {
    groupId,
    topics: [topic],
    sessionTimeoutMs: 30_000,
    rebalanceTimeoutMs: 30_000,
  })
  const commit = async (generation, metadata) => {
    const settings = { transactionalId: groupId, timeoutMs: 60_000, groupId, reads: [topic], writes: [] }
    const producer = await new TransactionalId(cluster, settings).nextEpoch()
    await new Transaction(producer).commit(
      generation,
      partitionsOf(topic, partitions).map((each) => ({ ...each, offset: 7, metadata })),
    )
  }
  return { cluster, topic, groupId, membership, commit, generation: await membership.join('', signal) }
}

test('a generation neither reads nor commits a checkpoint at a broker other than the one that began it', async () => {
  const { cluster, topic, groupId, membership, commit, generation } = await joinGroup(1)
  // To the client, the same broker under another name is another broker.
  const coordinator = cluster.coordinator.bind(cluster)
  cluster.coordinator = async (kind, id) => {
    const { host, port } = await coordinator(kind, id)
    return { host: host === 'localhost' ? '127.0.0.1' : 'localhost', port }
  }

  await expect(
    fetchGroupOffsets(cluster, groupId, partitionsOf(topic, 1), { stable: true, generation }),
  ).rejects.toSatisfy(isEviction)
  await expect(commit(generation, '')).rejects.toSatisfy(isEviction)
  expect(await kafka.groupOffsets(groupId, topic)).toEqual([])

  const next = await membership.join('', signal)
  expect(next.memberId).not.toBe(generation.memberId)
  await commit(next, '')
  await waitFor('the commit', async () => (await kafka.groupOffsets(groupId, topic))[0].offset === 7)
})

test('checkpoints that are too large for one batch of the offsets topic commit together', async () => {
  const { topic, groupId, commit, generation } = await joinGroup(300)
  await commit(generation, 'x'.repeat(4000))
  await waitFor('all 300', async () => (await kafka.groupOffsets(groupId, topic)).length === 300)
})

test('groups are listed by a client that knows no brokers yet, and by one that knows a broker which has left', async () => {
  const [topic, group] = [await kafka.createTopic({ partitions: 1 }), uniqueName()]
  await kafka.setGroupOffsets(group, topic, [{ partition: 0, offset: 0 }])
  const cluster = await connectCluster()
  expect(await listGroups(cluster)).toContain(group)

  const gone = { host: '127.0.0.1', port: 0 }
  const channel = cluster.sharedChannel
  const { sendIfSupported } = Object.getPrototypeOf(channel)
  cluster.nodes.set(99, gone)
  vi.spyOn(channel, 'sendIfSupported').mockImplementation(async (address, call) => {
    if (address === gone) throw new KafkaError('NETWORK', true, 'It has left.')
    return sendIfSupported.call(channel, address, call)
  })
  expect(await listGroups(cluster)).toContain(group)
})
