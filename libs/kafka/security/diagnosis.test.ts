import { once } from 'node:events'
import { createServer } from 'node:net'
import { expect, test } from 'vitest'
import { onCleanup } from '../../../test/support/index.ts'
import { ResealError } from '../../errors/index.ts'
import { kafkaSchema, openTransport } from './index.ts'

async function transportTo(serve, settings = {}) {
  const server = createServer((socket) => serve(socket.on('error', () => {}))).listen(0, '127.0.0.1')
  onCleanup(() => server.close())
  await once(server, 'listening')
  const brokers = `127.0.0.1:${server.address().port}`
  return openTransport(kafkaSchema.parse({ brokers, ...settings }), '.', () => {})
}

test.each([
  ['closes', (socket) => socket.destroy()],
  ['resets', (socket) => socket.resetAndDestroy()],
])(
  'a port that %s every connection, like a proxy whose broker is restarting, is no reason to stop',
  async (_, serve) => {
    const hangUp = new Error('closed')
    const plain = await transportTo(serve)
    expect(await plain.explain(plain.brokers[0], hangUp)).toBe(hangUp)
    const tls = await transportTo(serve, { ssl: true })
    expect(await tls.explain(tls.brokers[0], hangUp)).toBe(hangUp)
    await expect(tls.dial(tls.brokers[0], new AbortController().signal)).rejects.not.toBeInstanceOf(ResealError)
  },
)

test('a web server is named as no broker, and as no TLS', async () => {
  const serve = (socket) => socket.resume().end('HTTP/1.1 400 Bad Request\r\n\r\n')
  const plain = await transportTo(serve)
  expect((await plain.explain(plain.brokers[0], new Error())).message).toMatch('answers, but not as a Kafka broker')
  const tls = await transportTo(serve, { ssl: true })
  await expect(tls.dial(tls.brokers[0], new AbortController().signal)).rejects.toThrow('does not speak TLS')
})

test('a handshake that is called off leaves no socket open', async () => {
  const stop = new AbortController()
  let closed: Promise<unknown>
  const serve = (socket) => {
    closed = new Promise((resolve) => socket.on('close', resolve).on('data', () => stop.abort()))
  }
  const tls = await transportTo(serve, { ssl: true })
  await expect(tls.dial(tls.brokers[0], stop.signal)).rejects.toThrow('aborted')
  await closed
})
