// Far from its broker, a worker warms up while it joins, has several fetches in flight, and adds partitions to a
// transaction while it writes others.
import { expect, test } from 'vitest'
import { onCleanup } from '../support/cleanup.ts'
import { type DelayingProxy, startDelayingProxy } from '../support/distance.ts'
import { whileFrozen } from '../support/identity.ts'
import { createMigration, waitFor } from '../support/index.ts'
import { ownCluster } from '../support/own-cluster.ts'

async function distantCluster() {
  let proxy: DelayingProxy
  const advertisedPort = async (port) => {
    proxy = await startDelayingProxy(port)
    onCleanup(proxy.stop)
    return proxy.port
  }
  const { kafka } = await ownCluster({ listeners: [{ name: 'DISTANT', advertisedPort }] })
  await proxy.setRoundTrip(30)
  return { kafka, proxy, brokers: [`127.0.0.1:${proxy.port}`] }
}

test('30 ms from the broker, a backlog in uneven partitions arrives once and in order, through a kill -9 and a stall', async () => {
  const { kafka, proxy, brokers } = await distantCluster()
  const config = { kafka: { brokers, sessionTimeoutMs: 3000 } }
  // Small batches, so that many are sent while a partition is still being added.
  const m = await createMigration({ kafka, partitions: 7, config, topicConfigs: { 'max.message.bytes': 100_000 } })
  await kafka.createTopic({ name: m.to, partitions: 7, configs: { 'max.message.bytes': 8000 } })
  const orders = { damagedEvery: 97, tombstoneEvery: 61 }
  await m.produce(12_000, { partitions: 2, ...orders })
  const env = { RESEAL_INSTANCE_ID: 'far' }

  const first = m.start(['run'], { env })
  await m.caughtUp()
  await m.produce(14_000, { partitions: 7, ...orders })
  await first.stop('SIGKILL')
  await m.produce(14_000, { partitions: 7, ...orders })
  const second = m.start(['run', '--until-end'], { env })
  const isWriting = async () => (await kafka.transactions(`${m.group}-far-`)).some(({ state }) => state === 'Ongoing')
  await second.waitForLog(/Joined the group/)
  await waitFor('a transaction', async () => second.code !== null || (await isWriting()))
  await proxy.stall(1000)

  expect((await second.exited).code, second.stderr).toBe(0)
  const { output, deadLetters } = await m.assertExactlyOnce()
  expect(output.length + deadLetters.length).toBe(40_000)
})

test('a worker warms up on a backlog while it waits to join, unless the route is paused, and none of that is written', async () => {
  const { kafka, brokers } = await distantCluster()
  const m = await createMigration({ kafka, partitions: 1, config: { kafka: { brokers, sessionTimeoutMs: 120_000 } } })
  const env = { LOG_LEVEL: 'debug' }
  expect((await m.run(['pause'])).code).toBe(0)
  await m.produce(3000, { damagedEvery: 97 })
  const paused = m.start(['run'], { env })
  await paused.waitForLog(/Joined the group/)
  await paused.stop()
  expect(paused.stderr).not.toContain('Warming up')

  // A frozen member holds up the rebalance, so the newcomer has its sample long before it has joined.
  const member = m.start(['run'])
  await member.waitForLog(/Joined the group/)
  await whileFrozen(member, async () => {
    const resuming = m.start(['resume'])
    const steering = () => kafka.read(`${m.group}.reseal-steering`)
    await waitFor('the resume to be stored', async () => (await steering()).length > 1)
    await resuming.stop('SIGKILL')
    await m.start(['run'], { env }).waitForLog(/Warming up/)
  })
  await m.caughtUp()
  const { output, deadLetters } = await m.assertExactlyOnce()
  expect([output.length, deadLetters.length]).toEqual([2970, 30])
})
