import { copyFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { createMigration, kafka, legacyOrders, newKeyset, RECIPE, waitFor } from '../support/index.ts'

const SLOW = { timeout: 300_000 }

/** A migration whose pattern takes `<group>.shop.*`. Its own input has a route with `from`, unless `alone`. */
async function createShop({ alone = false, route = {}, files = {}, config = {} } = {}) {
  const m = await createMigration({ partitions: 1, files })
  const pattern = { match: `${m.group}\\.shop\\.(.+)`, to: `${m.group}.shop.$1.sealed`, recipes: [RECIPE], ...route }
  const explicit = { from: m.from, to: m.to, deadLetter: m.deadLetter, recipes: [RECIPE], keyset: 'keyset.json' }
  m.configure({ config: { routes: alone ? [pattern] : [pattern, explicit], ...config } })
  const topic = (name) => `${m.group}.shop.${name}`
  return {
    ...m,
    topic,
    async add(name, orders = {}) {
      await kafka.createTopic({ name: topic(name), partitions: 2 })
      await kafka.produce(topic(name), legacyOrders(40, { partitions: 2, ...orders }))
    },
    async migrated(name, more = {}) {
      const from = topic(name)
      await m.caughtUp(from)
      await m.assertExactlyOnce({ from, to: `${from}.sealed`, deadLetter: `${from}.sealed.dlq`, ...more })
    },
  }
}

test('running workers take topics as they come, and outlast those that go or cannot be migrated', SLOW, async () => {
  const m = await createShop({ alone: true, config: { http: { port: 0 } } })
  const refusal = await m.run(['verify'])
  expect([refusal.code, refusal.stdout]).toEqual([2, ''])
  expect(refusal.stderr).toContain('takes no topic')

  const first = m.start(['run', '--workers', '2', '--start', 'latest'])
  await first.waitForLog(/takes no topic/)
  const { url } = await first.waitForLog(/status page/)
  const watch = m.start(['status', '--watch', '--json'])
  await m.add('a')
  await m.migrated('a')

  const second = m.start(['run'])
  await second.waitForLog(/Joined the group/)
  await kafka.createTopic({ name: m.topic('narrow.sealed'), partitions: 1 })
  await m.add('narrow')
  await m.add('b')
  await first.waitForLog(/narrow cannot be migrated.*too few partitions/)
  await m.migrated('b')
  const metrics = async () => (await fetch(new URL('/metrics', url))).text()
  await waitFor('the refusal in the metrics', async () => /reseal_route_halted\{.*narrow".*\} 1/.test(await metrics()))
  // Each process lists the topics at its own moments, so the second may have migrated one that the first has yet to find.
  await waitFor('the topic in the metrics', async () => /reseal_lag_offsets\{.*shop\.b"/.test(await metrics()))
  await waitFor('the topic in the status', () => watch.stdout.includes(`"from":"${m.topic('b')}"`))

  await kafka.deleteTopics([m.topic('a')])
  await kafka.addPartitions(m.topic('narrow.sealed'), 2)
  await first.waitForLog(/is gone, and its route has ended/)
  await kafka.produce(m.topic('b'), legacyOrders(40, { partitions: 2, first: 40 }))
  await m.migrated('b')
  await Promise.any([first, second].map((worker) => worker.waitForLog(/narrow.*Found a topic|Found a topic.*narrow/)))
  await m.migrated('narrow')

  for (const worker of [first, second]) {
    expect((await worker.stop()).code).toBe(0)
    expect(worker.stderr).not.toContain('halted')
  }
  expect(
    (await kafka.listTopics()).filter((name) => name.startsWith(m.topic('')) && /sealed.*sealed/.test(name)),
  ).toEqual([])
})

test('every command works on the routes of a pattern that has a keyset of its own', SLOW, async () => {
  const keyset = newKeyset()
  const files = { 'shop.json': keyset, 'shop-copy.json': keyset }
  const m = await createShop({ route: { keyset: 'shop.json', expect: 'json' }, files, config: { keyset: undefined } })
  const json = async (...args) => (await m.run([...args, '--json'])).json()
  const [a, b, tooLong] = [m.topic('a'), m.topic('b'), m.topic('').padEnd(240, 'x')]
  await Promise.all([m.produce(10), m.add('a'), m.add('b', { damagedEvery: 20 }), kafka.createTopic({ name: tooLong })])

  expect((await m.run(['check'])).code).toBe(2)
  const run = await m.run(['run', '--until-end'])
  expect(run.code).toBe(2)
  expect(run.stderr).toContain("over Kafka's limit of 249 characters")
  await m.migrated('a', { keyset })
  await m.assertExactlyOnce()
  expect(await json('verify')).toMatchObject({ safeToDelete: false, notVerified: [expect.stringContaining(tooLong)] })
  await kafka.deleteTopics([tooLong])
  expect((await m.run(['check', '--route', a])).code).toBe(0)

  const backedUp = async (...backups) =>
    (await json('verify', ...backups.flatMap((file) => ['--backup', file]))).routes.map(({ keys }) => keys[0].inBackup)
  copyFileSync(join(m.folder, 'keyset.json'), join(m.folder, 'copy.json'))
  expect(await backedUp('shop-copy.json')).toEqual([true, true, false])
  expect(await backedUp('shop-copy.json', 'copy.json')).toEqual([true, true, true])

  const status = await json('status')
  expect(status.routes.map(({ from, deadLettered }) => [from, deadLettered])).toEqual([
    [a, 0],
    [b, 2],
    [m.from, 0],
  ])
  expect(status.keys.map(({ seals }) => seals).sort()).toEqual([10, 78])
  expect((await json('dlq', 'list')).routes.map(({ open }) => open)).toEqual([0, 2, 0])
  expect((await json('dlq', 'redrive')).routes.map(({ tried }) => tried)).toEqual([0, 2, 0])
  expect((await json('tombstones')).routes).toHaveLength(3)
  expect((await json('open', '--topic', `${a}.sealed`)).records).toHaveLength(40)

  await kafka.setGroupOffsets(
    `${m.group}-readers`,
    a,
    [0, 1].map((partition) => ({ partition, offset: 5 })),
  )
  expect(await json('cutover', '--group', `${m.group}-readers`, '--apply')).toMatchObject({
    applied: true,
    routes: [{ from: a }],
  })

  const replay = (into) => m.run(['replay', '--route', a, '--start', 'earliest', '--into', into])
  const refused = await replay(m.topic('copy'))
  expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining(`begins with ${a}.sealed.replay`)])
  expect((await replay(`${a}.sealed.replay`)).code).toBe(0)
  expect((await json('run', '--until-end')).routes.map(({ from }) => from)).toEqual([a, b, m.from])
})
