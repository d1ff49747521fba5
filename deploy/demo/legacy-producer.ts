import { setTimeout as sleep } from 'node:timers/promises'
import { Kafka, logLevel, Partitioners, type Producer } from 'kafkajs'
import { createShop, type Order } from './orders.ts'

export const PARTITIONS = 6
const RECORDS_PER_SEND = 1000
const TICK_MS = 100

/** The old service: plain kafkajs, which knows nothing of Reseal. */
export class LegacyProducer {
  readonly #producer: Producer
  readonly #topic: string
  readonly #order: (number: number) => Order
  #next = 0

  private constructor(producer: Producer, topic: string, password: string) {
    this.#producer = producer
    this.#topic = topic
    this.#order = createShop(password)
  }

  /** Creates the topic if it is missing. */
  static async connect(brokers: string[], topic: string, password: string): Promise<LegacyProducer> {
    const settings = { connectionTimeout: 10_000, retry: { retries: 8 }, logLevel: logLevel.NOTHING }
    const kafka = new Kafka({ clientId: 'shop', brokers, ...settings })
    const admin = kafka.admin()
    await admin.connect()
    // kafkajs gives up waiting for leaders when a broker has not yet heard of the topic. Sending retries instead.
    await admin.createTopics({ topics: [{ topic, numPartitions: PARTITIONS }], waitForLeaders: false })
    await admin.disconnect()
    const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner })
    await producer.connect()
    return new LegacyProducer(producer, topic, password)
  }

  /** Orders are numbered from 0, on from the previous call. */
  async write(count: number): Promise<void> {
    for (let left = count; left > 0; left -= RECORDS_PER_SEND) {
      const messages = Array.from({ length: Math.min(left, RECORDS_PER_SEND) }, () => {
        const number = this.#next++
        const { key, value } = this.#order(number)
        return { key, value, headers: { 'content-type': 'application/json', 'event-number': String(number) } }
      })
      await this.#producer.send({ topic: this.#topic, messages })
    }
  }

  /** Never returns. The rate swells and ebbs around the one given, as a shop's would. */
  async keepWriting(recordsPerSecond: number): Promise<never> {
    for (let tick = 0, owed = 0; ; tick++) {
      owed += ((recordsPerSecond * TICK_MS) / 1000) * (1 + Math.sin(tick / 80) / 3)
      await Promise.all([this.write(Math.floor(owed)), sleep(TICK_MS)])
      owed %= 1
    }
  }

  close(): Promise<void> {
    return this.#producer.disconnect()
  }
}
