import { once } from 'node:events'
import { createServer } from 'node:net'
import fc from 'fast-check'
import Encoder from 'kafkajs/src/protocol/encoder.js'
import { expect, onTestFinished, test } from 'vitest'
import { offsetFetchCall } from '../requests/offset-fetch.ts'
import { Connection } from './connection.ts'
import { FrameReader } from './frames.ts'

async function connectTo(answer) {
  const server = createServer((socket) => socket.on('data', (request) => socket.end(answer(request)))).listen(
    0,
    '127.0.0.1',
  )
  onTestFinished(() => void server.close())
  await once(server, 'listening')
  const address = { host: '127.0.0.1', port: server.address().port }
  const connection = new Connection(address, {
    transport: { brokers: [address] },
    clientId: 'test',
    servedByBroker: new Map(),
  })
  return connection.send(offsetFetchCall('group', [], true))
}

test('a broker that is too old for our requests is refused, with the version needed', async () => {
  // Kafka 2.4 served OffsetFetch up to v6 and TxnOffsetCommit up to v2.
  const versions = new Encoder().writeInt16(0).writeInt32(2)
  for (const number of [9, 0, 6, 28, 0, 2]) versions.writeInt16(number)
  const answer = (request) => new Encoder().writeBytes(Buffer.concat([request.subarray(8, 12), versions.buffer])).buffer
  await expect(connectTo(answer)).rejects.toMatchObject({
    message: expect.stringContaining('OffsetFetch v7 (it has v0 to v6)'),
    hint: expect.stringContaining('Kafka 2.5'),
  })
})

test('a port that speaks something else is not read as a huge answer', async () => {
  await expect(connectTo(() => 'HTTP/1.1 400 Bad Request\r\n\r\n')).rejects.toThrow('its answer is not Kafka’s')
})

test('frames come out whole however the socket cuts them', () => {
  const sizes = fc.array(fc.oneof(fc.integer({ min: 4, max: 40 }), fc.integer({ min: 16_000, max: 70_000 })), {
    minLength: 1,
    maxLength: 5,
  })
  const whole = (frameSizes, reads) => {
    const frames = frameSizes.map((size, index) => Buffer.alloc(size, `frame ${index}`))
    const stream = Buffer.concat(frames.map((frame) => new Encoder().writeBytes(frame).buffer))
    const received = []
    const reader = new FrameReader(Buffer.alloc, (frame) => received.push(frame.toString()))
    for (let at = 0, turn = 0; at < stream.length; turn++) {
      const space = reader.space()
      const count = stream.copy(space, 0, at, at + reads[turn % reads.length])
      reader.wrote(count, space)
      at += count
    }
    expect(received).toEqual(frames.map(String))
  }
  fc.assert(fc.property(sizes, sizes, whole), { seed: 1, numRuns: 40 })
})
