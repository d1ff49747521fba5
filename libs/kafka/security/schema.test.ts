import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { parse } from 'yaml'
import { kafkaSchema, openTransport } from './index.ts'

const open = (settings, warn = () => {}) => openTransport(kafkaSchema.parse(settings), '.', warn)

test.each([
  [['a:9093', 'b:9094'], 'a 9093,b 9094'],
  ['a:9093, b:9094,', 'a 9093,b 9094'],
  [['a:1,b:2'], 'a 1,b 2'],
  ['[::1]:9093,[fe80::1%eth0]', '::1 9093,fe80::1%eth0 9092'],
  ['SASL_SSL://kafka_1.test:9096', 'kafka_1.test 9096'],
])('the brokers %j are %s', async (brokers, expected) => {
  expect((await open({ brokers })).brokers.map(({ host, port }) => `${host} ${port}`).join()).toBe(expected)
})

test.each(['', ',', 'a:0', 'a:65536', 'a:', ':9092', '::1:9092', '[a]:1', 'user:hunter2@a:1'])(
  'the brokers %j are refused, and not repeated',
  (brokers) => {
    const { issues } = kafkaSchema.safeParse({ brokers }).error
    expect(issues[0].path).toEqual(['brokers'])
    expect(issues[0].message).not.toContain('hunter2')
  },
)

test.each([
  {},
  { brokers: 'a', ssl: { key: 'k' } },
  { brokers: 'a', ssl: { cert: 'c', pkcs12: 'p' } },
  { brokers: 'a', ssl: { passphrase: { env: 'P' } } },
  { brokers: 'a', sasl: { mechanism: 'plain', username: 'u', password: 'written out' } },
  { brokers: 'a', ssh: { host: 'h', user: 'u', passphrase: { env: 'P' } } },
])('%j does not add up', (settings) => {
  expect(kafkaSchema.safeParse(settings).success).toBe(false)
})

test('a key pasted in place of its path is not repeated', async () => {
  const pasted = { cert: 'c', key: '-----BEGIN PRIVATE KEY----- hunter2' }
  await expect(open({ brokers: 'a', ssl: pasted })).rejects.toThrow(
    /^kafka.ssl.key takes the path of a file, not its contents.$/,
  )
})

test('a file with no end is refused', async () => {
  await expect(open({ brokers: 'a', ssl: { ca: '/dev/zero' } })).rejects.toThrow('is larger than 16 MiB')
})

test.each([
  [{ brokers: 'kafka.test' }, 1],
  [{ brokers: 'localhost' }, 0],
  [{ brokers: 'kafka.test', ssl: true }, 0],
])('a PLAIN password with %j draws %i warnings', async (settings, count) => {
  const warnings = []
  const sasl = { mechanism: 'plain', username: 'u', password: { env: 'PATH' } }
  await open({ ...settings, sasl }, (text) => warnings.push(text))
  expect(warnings).toEqual(Array(count).fill('The password reaches the brokers unencrypted, because TLS is off.'))
})

test('every config in docs/clusters.md is valid', () => {
  const page = readFileSync(new URL('../../../docs/clusters.md', import.meta.url), 'utf8')
  const examples = [...page.matchAll(/```yaml\n(.*?)```/gs)].map(([, text]) => parse(text).kafka)
  expect(examples.length).toBeGreaterThan(3)
  for (const example of examples) expect(kafkaSchema.safeParse(example).error).toBeUndefined()
})
