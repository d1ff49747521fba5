import { describe, expect, test } from 'vitest'
import {
  createMigration,
  freePort,
  headerOf,
  kafka,
  legacyEncrypt,
  legacyOrders,
  openTink,
  PASSWORD,
  RECIPE,
  runTool,
  waitFor,
} from '../support/index.ts'

describe.concurrent('reseal run', () => {
  test('a worker detaches no ArrayBuffer, after which V8 would check for that at every access to a typed array', async () => {
    const nodeOptions = ['--trace-protector-invalidation']
    const detaching = 'const memory = new ArrayBuffer(8); structuredClone(memory, { transfer: [memory] })'
    expect(await runTool(process.execPath, [...nodeOptions, '-e', detaching])).toContain('ArrayBufferDetaching')
    const m = await createMigration({ partitions: 1 })
    await m.produce(30, { damagedEvery: 20 })
    const run = await m.run(['run', '--until-end'], { nodeOptions })
    expect(run.code, run.stderr).toBe(0)
    expect(run.stdout).not.toContain('ArrayBufferDetaching')
  })

  test('a backlog is migrated once, into topics made to fit, and a second run adds nothing', async () => {
    const topicConfigs = { 'retention.ms': 86_400_000, 'max.message.bytes': 200_000 }
    const m = await createMigration({ topicConfigs })
    await m.produce(3500, { damagedEvery: 50, tombstoneEvery: 70 })
    const run = await m.run(['run', '--until-end', '--json', '--workers', '2'])
    expect(run.code, run.stderr).toBe(0)
    const counts = { read: 3500, sealed: 3390, tombstones: 50, deadLettered: 60, reasons: { 'bad-length': 60 } }
    expect(run.json()).toEqual({ routes: [{ from: m.from, to: m.to, ...counts }] })
    expect((await m.run(['run', '--until-end', '--json'])).json().routes[0].read).toBe(0)

    const { deadLetters } = await m.assertExactlyOnce()
    const [letter] = deadLetters
    expect(letter.headers.map(([name, value]) => `${name}=${value}`)).toEqual([
      'order-id=99',
      `reseal.source=${m.from}:0:33`,
      'reseal.error=bad-length',
      `__connect.errors.topic=${m.from}`,
      '__connect.errors.partition=0',
      '__connect.errors.offset=33',
      `__connect.errors.connector.name=${m.group}`,
      '__connect.errors.stage=TRANSFORMATION',
      '__connect.errors.exception.class.name=reseal.bad-length',
      expect.stringMatching(/^__connect.errors.exception.message=\w/),
    ])
    const [output, deadLetter] = await Promise.all([m.to, m.deadLetter].map((topic) => kafka.topicConfigs(topic)))
    expect(output).toMatchObject({ 'retention.ms': '86400000', 'message.timestamp.type': 'CreateTime' })
    expect(Number(output['max.message.bytes'])).toBeGreaterThan(200_000 * 1.34)
    expect(deadLetter).toMatchObject({ 'retention.ms': '-1', 'cleanup.policy': 'delete' })
    expect(await kafka.describeTopic(m.to)).toHaveLength(3)
  })

  test('live traffic and added partitions are followed; idle, it opens no transaction; SIGTERM leaves the group', async () => {
    const m = await createMigration({ partitions: 2 })
    await m.produce(10)
    const worker = m.start(['run', '--start', 'latest', '--json'])
    await waitFor('the start to be committed', async () => (await kafka.groupOffsets(m.group, m.from)).length === 2)
    await kafka.deleteRecords(
      m.from,
      [0, 1].map((partition) => ({ partition, offset: 5 })),
    )
    await kafka.addPartitions(m.from, 4)
    await kafka.produce(m.from, legacyOrders(40, { partitions: 4, first: 10 }))
    await m.caughtUp()
    const { output } = await m.assertExactlyOnce()
    expect(output).toHaveLength(40)

    const commits = () => kafka.groupOffsets(m.group, m.from)
    const before = await commits()
    await worker.stop()
    expect(worker.code, worker.stderr).toBe(0)
    expect(await commits()).toEqual(before)
    expect(worker.json().routes[0].sealed).toBe(40)
    expect((await kafka.describeGroup(m.group)).members).toEqual([])
  })

  test('a wrong password on a backlog writes nothing, and the right one then completes it', async () => {
    const m = await createMigration({ partitions: 6, files: { 'wrong.txt': 'not the password' } })
    await m.produce(3000, { tombstoneEvery: 7 })
    m.configure({ route: { recipes: [{ ...RECIPE, secret: { file: 'wrong.txt' } }], expect: 'any' } })
    const halted = await m.run(['run', '--until-end', '--workers', '2'])
    expect(halted.code, halted.stderr).toBe(3)
    expect(halted.stderr).toMatch(
      /halted at partition \d, offset \d+: .* records failed \(bad-padding\). Nothing was lost/,
    )
    for (const topic of [m.to, m.deadLetter]) expect(await kafka.read(topic, 'read_uncommitted')).toEqual([])
    expect((await kafka.groupOffsets(m.group, m.from)).filter(({ offset }) => offset > 0)).toEqual([])

    m.configure({})
    expect((await m.run(['run', '--until-end'])).code).toBe(0)
    await m.assertExactlyOnce()
  })

  test('a route that turns bad halts at the first bad record, tells the group, and leaves the other route running', async () => {
    const [good, bad] = await Promise.all([createMigration(), createMigration({ partitions: 1 })])
    const routes = [good, bad].map(({ from, to, deadLetter }) => ({ from, to, deadLetter, recipes: [RECIPE] }))
    good.configure({ config: { routes } })
    await bad.produce(200)
    const worker = good.start(['run'])
    await good.caughtUp(bad.from)
    // They become visible at once. A worker that reached the end after only some would have too few to halt on.
    const transaction = await kafka.begin()
    await transaction.produce(bad.from, legacyOrders(3000, { first: 200, password: 'changed' }))
    await transaction.commit()
    await worker.waitForLog(/halted at partition 0, offset 200/)
    await good.produce(300)

    const peer = await good.run(['run', '--until-end'])
    expect(peer.code, peer.stderr).toBe(3)
    await good.assertExactlyOnce()
    expect(await kafka.groupOffsets(good.group, bad.from)).toMatchObject([{ offset: 200 }])
    expect(await kafka.read(bad.deadLetter)).toEqual([])
    expect((await worker.stop()).code).toBe(0)
  })

  test('onFailure: halt commits up to the failing record and no further', async () => {
    const m = await createMigration({ partitions: 1, route: { onFailure: 'halt' } })
    await m.produce(100, { damagedEvery: 60 })
    const run = await m.run(['run', '--until-end'])
    expect(run.code, run.stderr).toBe(3)
    expect(run.stderr).toContain('halted at partition 0, offset 59')
    expect(await kafka.read(m.to)).toHaveLength(59)
    expect(await kafka.read(m.deadLetter)).toEqual([])
    expect(await kafka.groupOffsets(m.group, m.from)).toMatchObject([{ offset: 59 }])
  })

  test('with aad: key, an envelope opens only with its own record’s key', async () => {
    const m = await createMigration({ route: { envelope: { aad: 'key' } } })
    await m.produce(20)
    await kafka.produce(m.from, [{ key: null, value: legacyEncrypt('no key') }])
    await m.run(['run', '--until-end'])
    const { output } = await m.assertExactlyOnce({ open: (value, { key }, tink) => tink(value, key) })
    const keyed = output.find(({ key }) => key !== null)
    expect(() => openTink(m.keyset, keyed.value)).toThrow()
  })

  test('what the output refuses is dead-lettered, and a record that fits neither topic halts with the setting to raise', async () => {
    const noLimit = { 'message.timestamp.after.max.ms': '9223372036854775807' }
    const m = await createMigration({ partitions: 1, topicConfigs: noLimit })
    const hour = 3_600_000
    const configs = { 'cleanup.policy': 'compact', 'max.message.bytes': 3000, 'message.timestamp.after.max.ms': hour }
    await kafka.createTopic({ name: m.to, configs })
    await kafka.createTopic({ name: m.deadLetter, configs: { ...noLimit, 'max.message.bytes': 10_000 } })
    const value = (size) => legacyEncrypt('x'.repeat(size))
    await m.produce(200)
    await kafka.produce(m.from, [
      { key: null, value: value(10) },
      { key: 'future', value: value(10), timestamp: Date.now() + 2 * hour },
      { key: 'large', value: value(4000) },
      { key: 'huge', value: value(20_000) },
      { key: 'after', value: value(10) },
    ])
    const halted = await m.run(['run', '--until-end'])
    expect(halted.code, halted.stderr).toBe(3)
    expect(halted.stderr).toMatch(/offset 203: .*cannot be dead-lettered whole/)
    const [, raised] = /--entity-name \S+\.dlq --add-config max.message.bytes=(\d+)/.exec(halted.stderr)

    await kafka.alterTopic(m.deadLetter, { 'max.message.bytes': raised })
    expect((await m.run(['run', '--until-end'])).code).toBe(0)
    const letters = await kafka.read(m.deadLetter)
    expect(letters.map((letter) => headerOf(letter, 'reseal.error'))).toEqual([
      'rejected',
      'rejected',
      'too-large',
      'too-large',
    ])
    expect(await kafka.read(m.to)).toHaveLength(201)
  })

  test('maxRecordsPerSecond holds one route back, and no other', async () => {
    const [slow, fast] = await Promise.all([createMigration(), createMigration()])
    const route = ({ from, to, deadLetter }) => ({ from, to, deadLetter, recipes: [RECIPE] })
    fast.configure({ config: { routes: [{ ...route(slow), maxRecordsPerSecond: 20 }, route(fast)] } })
    await Promise.all([slow.produce(5000), fast.produce(5000)])
    const started = Date.now()
    const worker = fast.start(['run', '--json'])
    await fast.caughtUp()
    await waitFor('the slow route to move', async () => (await kafka.lag(fast.group, slow.from)) < 5000)
    await worker.stop()
    expect(worker.json().routes[0].read).toBeLessThanOrEqual(3 + (20 * (Date.now() - started)) / 1000)
  })

  test('a key that has spent its nonce budget halts the route before it seals more', async () => {
    const m = await createMigration({ partitions: 2 })
    await m.produce(10)
    await m.run(['run', '--until-end'])
    const offsets = await kafka.groupOffsets(m.group, m.from)
    const keyId = m.keyset.primaryKeyId
    expect(offsets.map(({ metadata }) => JSON.parse(metadata).seals)).toEqual([[[keyId, 5]], [[keyId, 5]]])
    const spent = (metadata) => JSON.stringify({ ...JSON.parse(metadata), seals: [[keyId, 2 ** 30]] })
    await kafka.setGroupOffsets(
      m.group,
      m.from,
      offsets.map((each) => ({ ...each, metadata: spent(each.metadata) })),
    )
    await m.produce(10)
    const halted = await m.run(['run', '--until-end'])
    expect(halted.code, halted.stderr).toBe(3)
    expect(halted.stderr).toMatch(/nonce budget[\s\S]*xaes-256-gcm/)
    expect(await kafka.read(m.to)).toHaveLength(10)
  })

  test('an unreachable cluster fails the start, naming the address', async () => {
    const address = `127.0.0.1:${await freePort()}`
    const m = await createMigration({ config: { kafka: { brokers: address } } })
    const run = await m.run(['run'])
    expect(run.code).toBe(1)
    expect(run.stderr).toContain(`Cannot reach the broker at ${address}: ECONNREFUSED`)
    expect(run.stderr).not.toContain(PASSWORD)
  })
})
