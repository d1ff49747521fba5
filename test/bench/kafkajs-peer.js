// The same migration as kafkajs's documentation would have it: eachBatch, a transaction per batch, node:crypto per record.
// Plain JavaScript, so that no loader counts against it.
import { isUtf8 } from 'node:buffer'
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import evpBytesToKey from 'evp_bytestokey'
import kafkajs from 'kafkajs'

const job = JSON.parse(readFileSync('job.json', 'utf8'))
const legacy = evpBytesToKey(Buffer.from(job.password), null, 256, 16)
const key = Buffer.from(job.key, 'base64')
const prefix = Buffer.alloc(5, 1)
prefix.writeUInt32BE(job.keyId, 1)

function reseal(value) {
  const decipher = createDecipheriv('aes-256-cbc', legacy.key, legacy.iv)
  const plaintext = Buffer.concat([decipher.update(value.toString('latin1'), job.encoding), decipher.final()])
  if (!isUtf8(plaintext)) throw new Error('not text')
  const iv = randomBytes(12)
  const cipher = createCipheriv('aes-256-gcm', key, iv)
  return Buffer.concat([prefix, iv, cipher.update(plaintext), cipher.final(), cipher.getAuthTag()])
}

const kafka = new kafkajs.Kafka({ brokers: job.brokers.split(','), logLevel: kafkajs.logLevel.ERROR })
const consumer = kafka.consumer({ groupId: job.group, maxWaitTimeInMs: 500 })
const producer = kafka.producer({ transactionalId: job.group, maxInFlightRequests: 1, idempotent: true })
await Promise.all([consumer.connect(), producer.connect()])
await consumer.subscribe({ topic: job.from, fromBeginning: true })

process.once('SIGTERM', () => consumer.disconnect().then(() => process.exit()))

await consumer.run({
  autoCommit: false,
  async eachBatch({ batch, heartbeat }) {
    const { topic, partition } = batch
    const sealed = []
    const dead = []
    for (const { key, value, timestamp, offset, headers } of batch.messages) {
      const source = `${topic}:${partition}:${offset}`
      const message = { key, value, timestamp, partition, headers: { ...headers, 'reseal.source': source } }
      try {
        sealed.push({ ...message, value: value && reseal(value) })
      } catch (error) {
        dead.push({ ...message, headers: { ...message.headers, 'reseal.error': error.message } })
      }
    }
    const transaction = await producer.transaction()
    if (sealed.length > 0) await transaction.send({ topic: job.to, messages: sealed })
    if (dead.length > 0) await transaction.send({ topic: job.deadLetter, messages: dead })
    const partitions = [{ partition, offset: String(Number(batch.lastOffset()) + 1) }]
    await transaction.sendOffsets({ consumerGroupId: job.group, topics: [{ topic, partitions }] })
    await transaction.commit()
    await heartbeat()
  },
})
