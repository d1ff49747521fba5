// Input that is large in one way or another, below the limits and past them. Memory is capped or measured, never time.
import { createCipheriv, pbkdf2Sync, randomBytes } from 'node:crypto'
import { availableParallelism } from 'node:os'
import { fileURLToPath } from 'node:url'
import { describe, expect, test } from 'vitest'
import { createMigration, headerOf, kafka, legacyDecrypt, legacyEncrypt, PASSWORD, RECIPE } from '../support/index.ts'
import { proxiedCluster } from './proxy.ts'

const MIB = 2 ** 20
/** Multiplies each size, to see how time and memory grow. */
const SCALE = Number(process.env.LIMIT_SCALE ?? 1)
const CAPPED = ['--max-old-space-size=128', '--import', fileURLToPath(new URL('usage.js', import.meta.url))]
const roomy = { 'max.message.bytes': 64 * MIB }
const bulky = (client) => client.with({ properties: { 'max.request.size': 256 * MIB, 'buffer.memory': 256 * MIB } })

async function run(name, m, { code = 0, megabytes = 400 } = {}) {
  const worker = await m.run(['run', '--until-end', '--json'], { nodeOptions: CAPPED })
  expect(worker.code, worker.stderr.slice(-2000)).toBe(code)
  const usage = worker.logs.find(({ msg }) => msg === 'usage')
  process.stderr.write(`${name}: ${usage.seconds} s, ${usage.megabytes} MB\n`)
  expect(usage.megabytes).toBeLessThan(megabytes)
  return worker
}

const setbacks = ({ logs }) => logs.filter(({ msg }) => msg.includes('from the checkpoint'))

describe('below the limits', () => {
  test('10 MB records', async ({ task }) => {
    const m = await createMigration({ partitions: 2, topicConfigs: roomy })
    const value = legacyEncrypt('x'.repeat(10_000_000))
    for (let count = 0; count < 4 * SCALE; count++)
      await bulky(kafka).produce(m.from, [{ partition: count % 2, value }])
    await run(task.name, m)
    await m.assertExactlyOnce()
  })

  test('1,000 partitions', async ({ task }) => {
    const partitions = 1000 * SCALE
    const m = await createMigration({ partitions })
    await m.produce(partitions * 5, { damagedEvery: 97 })
    await run(task.name, m)
    await m.assertExactlyOnce()
    await kafka.deleteTopics([m.from, m.to, m.deadLetter])
  })

  test('50 routes', async ({ task }) => {
    const all = await Promise.all(Array.from({ length: 50 * SCALE }, () => createMigration({ partitions: 2 })))
    for (const m of all) await m.produce(200, { damagedEvery: 97 })
    const routes = all.map(({ from, to, deadLetter }) => ({ from, to, deadLetter, recipes: [RECIPE] }))
    all[0].configure({ config: { routes } })
    await run(task.name, all[0])
    for (const m of all) await m.assertExactlyOnce({ group: all[0].group, keyset: all[0].keyset })
  })

  test('a topic that is half dead letters', async ({ task }) => {
    const m = await createMigration()
    await m.produce(20_000 * SCALE, { damagedEvery: 2 })
    expect((await run(task.name, m)).json().routes[0].deadLettered).toBe(10_000 * SCALE)
    await m.assertExactlyOnce()
  })

  test('an output broker so slow that the first window would outlast a transaction', async ({ task }) => {
    const cluster = await proxiedCluster(1)
    const config = { kafka: { brokers: cluster.proxied }, transaction: { timeoutMs: 2000 } }
    const m = await createMigration({ kafka: cluster.kafka, config })
    const value = legacyEncrypt('x'.repeat(10_000))
    await cluster.kafka.produce(
      m.from,
      Array.from({ length: 400 * SCALE }, (_, index) => ({ partition: index % 3, value })),
    )
    cluster.proxy.bytesPerSecond = 500_000
    await run(task.name, m)
    await m.assertExactlyOnce()
  })

  test('a record that takes longer to send than a broker may stay silent', async ({ task }) => {
    const cluster = await proxiedCluster(1)
    const config = { kafka: { brokers: cluster.proxied }, transaction: { timeoutMs: 60_000 } }
    const m = await createMigration({ kafka: cluster.kafka, partitions: 1, config })
    await cluster.kafka.produce(m.from, [{ value: legacyEncrypt('x'.repeat(600_000)) }])
    cluster.proxy.bytesPerSecond = 50_000
    expect(setbacks(await run(task.name, m))).toEqual([])
    await m.assertExactlyOnce()
  })

  test('a fetch whose keys take longer to derive than the group or a transaction waits', async ({ task }) => {
    const recipes = [{ preset: 'openssl-enc', iterations: 100_000, secret: { file: 'password.txt' } }]
    const config = { kafka: { brokers: kafka.brokers, sessionTimeoutMs: 3000 }, transaction: { timeoutMs: 3000 } }
    const m = await createMigration({ partitions: 1, route: { recipes }, config })
    const records = Array.from({ length: 100 * availableParallelism() * SCALE }, (_, index) => {
      const salt = randomBytes(8)
      const derived = pbkdf2Sync(PASSWORD, salt, 100_000, 48, 'sha256')
      const cipher = createCipheriv('aes-256-cbc', derived.subarray(0, 32), derived.subarray(32))
      return {
        key: `${index}`,
        value: Buffer.concat([Buffer.from('Salted__'), salt, cipher.update(`${index}`), cipher.final()]),
      }
    })
    await kafka.produce(m.from, records, { batchSize: MIB })
    const worker = await run(task.name, m)
    expect(setbacks(worker)).toEqual([])
    const { output } = await m.assertExactlyOnce({ plaintextOf: (_value, { key }) => key })
    // Each commit leaves a marker between the records.
    expect(output.at(-1).offset + 1 - output.length).toBeGreaterThan(3)
  })
})

describe('past the limits', () => {
  test('a record over 32 MiB is dead-lettered whole', async ({ task }) => {
    const m = await createMigration({ partitions: 1, topicConfigs: roomy })
    await m.produce(200)
    await bulky(kafka).produce(m.from, [{ value: legacyEncrypt('x'.repeat(25 * MIB)) }])
    await run(task.name, m)
    const plaintextOf = (value, { key }) => (key ? legacyDecrypt(value) : undefined)
    const { deadLetters } = await m.assertExactlyOnce({ plaintextOf })
    expect(deadLetters.map((letter) => headerOf(letter, 'reseal.error'))).toEqual(['too-large'])
  })

  test('a record with 300,000 headers is dead-lettered whole', async ({ task }) => {
    const m = await createMigration({ partitions: 1, topicConfigs: roomy, route: { headers: ['ssn'] } })
    await m.produce(200)
    await bulky(kafka).produce(m.from, [{ value: legacyEncrypt('x'), headers: Array(300_000).fill(['h', null]) }])
    const { routes } = (await run(task.name, m)).json()
    expect(routes[0].reasons).toEqual({ 'too-large': 1 })
    await m.assertExactlyOnce({ plaintextOf: (value, { key }) => (key ? legacyDecrypt(value) : undefined) })
  })

  test('a batch that decompresses to over 128 MiB halts its route, after what came before it', async ({ task }) => {
    const m = await createMigration({ partitions: 1 })
    await m.produce(200)
    const zeros = Array.from({ length: 13 }, () => ({ value: Buffer.alloc(10 * MIB) }))
    const patient = bulky(kafka).with({ properties: { 'linger.ms': 20_000, 'delivery.timeout.ms': 120_000 } })
    await patient.produce(m.from, zeros, { compression: 'zstd', batchSize: 140 * MIB })
    const { stderr } = await run(task.name, m, { code: 3 })
    expect(stderr).toMatch(/batch at offset 200 .* decompresses to more than 134217728 bytes/)
    expect(await kafka.groupOffsets(m.group, m.from)).toMatchObject([{ offset: 200 }])
  })
})
