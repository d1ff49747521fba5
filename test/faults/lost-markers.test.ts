// Kafka 4.3 and 4.4 drop the marker of a transaction that ends while one of its partitions has no leader.
import { beforeAll, describe, expect, test } from 'vitest'
import { kafkaVersion } from '../../deploy/kafka/index.ts'
import { createMigration, waitFor } from '../support/index.ts'
import { proxiedCluster } from './proxy.ts'

let cluster: Awaited<ReturnType<typeof proxiedCluster>>

/** A worker's first transaction with records ends while a broker is down that alone holds the `place`. */
async function endWhileDown(place: 'output' | 'checkpoints', verdict: 'Commit' | 'Abort') {
  const { kafka, proxy, proxied, nodes } = cluster
  const config = { kafka: { brokers: proxied, sessionTimeoutMs: 3000 }, transaction: { intervalMs: 1000 } }
  const m = await createMigration({ kafka, config })
  await kafka.createTopic({ name: m.to, partitions: 3, replicas: 1 })
  await kafka.setGroupOffsets(
    m.group,
    m.from,
    [0, 1, 2].map((partition) => ({ partition, offset: 0 })),
  )
  const { coordinator: groupsAt } = await kafka.describeGroup(m.group)
  const { instance, id, coordinator } = await instanceAwayFrom(m, groupsAt)
  const node = nodes.find(({ id }) => (place === 'output' ? id !== groupsAt && id !== coordinator : id === groupsAt))

  await m.produce(300, { damagedEvery: 97 })
  const holding = proxy.hold('EndTxn', 'request')
  const start = () => m.start(['run', '--until-end'], { env: { RESEAL_INSTANCE_ID: instance } })
  const worker = start()
  const held = await holding
  await node.stop()
  if (verdict === 'Commit') held.release()
  else held.cut()
  const hasEnded = async () => (await cluster.kafka.describeTransaction(id)).state === `Complete${verdict}`
  await waitFor('Kafka to call the transaction complete', hasEnded)
  return { m, id, node, worker, start }
}

/** The transaction's coordinator has to stay up when the group's goes down. */
async function instanceAwayFrom(m, broker) {
  for (let instance = 0; ; instance++) {
    const id = `${m.group}-${instance}-0`
    await cluster.kafka.begin({ id })
    const { coordinator } = await cluster.kafka.describeTransaction(id)
    if (coordinator !== broker) return { instance: String(instance), id, coordinator }
  }
}

describe.runIf(/^4\.[34]\./.test(kafkaVersion()))('a marker that Kafka drops', () => {
  beforeAll(async () => {
    cluster = await proxiedCluster(3, {
      'offsets.topic.num.partitions': 1,
      'offsets.topic.replication.factor': 1,
      'auto.leader.rebalance.enable': false,
    })
  })

  test.each([
    ['checkpoints', 'Commit', 'the worker'],
    ['checkpoints', 'Abort', 'its successor'],
    ['output', 'Abort', 'the worker'],
    ['output', 'Commit', 'the worker'],
    ['output', 'Commit', 'its successor'],
  ] as const)('in the %s, on %s, is written again by %s', async (place, verdict, who) => {
    const { m, node, worker, start } = await endWhileDown(place, verdict)
    if (who === 'its successor') await worker.stop('SIGKILL')
    await node.start()
    const { code, stderr } = await (who === 'its successor' ? start() : worker).exited
    expect(code, stderr).toBe(0)
    await m.assertExactlyOnce()
    expect(stderr).toContain(`Its ${verdict.toLowerCase()} marker was sent again`)
  })

  test('is not guessed at once Kafka has forgotten the verdict', async () => {
    const { m, id, node, worker, start } = await endWhileDown('output', 'Commit')
    await worker.stop('SIGKILL')
    await cluster.kafka.begin({ id })
    await node.start()
    const { code, stderr } = await start().exited
    expect(code, stderr).toBe(1)
    const [open] = (await cluster.kafka.offsets(m.to)).filter(({ stable, end }) => stable < end)
    expect(stderr).toContain(`abort --topic ${m.to} --partition ${open.partition} --start-offset ${open.stable}`)
  })
})
