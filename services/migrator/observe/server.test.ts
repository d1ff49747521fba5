import { expect, onTestFinished, test } from 'vitest'
import { createLogger } from '../../../libs/telemetry/log.ts'
import { addressOf } from './address.ts'
import { serve } from './server.ts'

const log = createLogger({ terminal: false, write() {} })

async function start(port, endpoints = { '/': () => ({ body: 'ünïcode' }) }) {
  const serving = await serve({ host: '127.0.0.1', port }, endpoints, log)
  onTestFinished(serving.close)
  return new URL(serving.url)
}

test('only GET and HEAD of a known path are answered', async () => {
  const url = await start(0)
  const code = async (path, method) => (await fetch(url + path, { method })).status
  expect(await (await fetch(`${url}?a=b`)).text()).toBe('ünïcode')
  expect(await Promise.all([code('', 'HEAD'), code('', 'POST'), code('constructor'), code('%')])).toEqual([
    200, 405, 404, 404,
  ])
})

test("an endpoint's error is not shown", async () => {
  const reply = await fetch(await start(0, { '/': () => JSON.parse('MARKER') }))
  expect([reply.status, await reply.text()]).toEqual([500, expect.not.stringContaining('MARKER')])
})

test('the default port is given up when it is taken, and one that was asked for is not', async () => {
  const [first, second] = [await start(), await start()]
  expect(second.port).not.toBe(first.port)
  await expect(start(Number(second.port))).rejects.toMatchObject({
    code: 'config',
    hint: expect.stringContaining('http.port'),
  })
})

test.each([
  [undefined, false],
  [' ', false],
  [':9464', { port: 9464 }],
  ['localhost:0\r', { host: 'localhost', port: 0 }],
  ['[::1]:80', { host: '::1', port: 80 }],
])('RESEAL_HTTP_ADDRESS=%j over http: false is %j', (variable, address) => {
  expect(addressOf(false, variable)).toEqual(address)
})

test.each(['9464', 'localhost', ':65536', 'http://localhost:80', '::1:80'])(
  'RESEAL_HTTP_ADDRESS=%s is refused',
  (variable) => {
    expect(() => addressOf(false, variable)).toThrow('RESEAL_HTTP_ADDRESS')
  },
)
