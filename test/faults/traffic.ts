// What Apache's Java client writes to the two inputs while faults strike.
import { legacyEncrypt, onCleanup, waitFor } from '../support/index.ts'

export const PARTITIONS = 6
export const COMPACTED_PARTITIONS = 2
/** Only a redrive has this password, so the records under it are dead letters until one has run. */
export const SECOND_PASSWORD = 'a password that the workers lack'

const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd']
/** Each round makes every worker commit, and commits are most of what the brokers spend CPU on. */
const ROUND_MS = 800
const ORDERS_A_ROUND = 48
/** Writes go on while earlier ones wait for a broker, so that the other brokers' partitions still get records. */
const MOST_UNANSWERED = 10
/** A worker takes over 2,000 offsets in a partition for a backlog. */
const BACKLOG = { partitions: 3, records: 9000, atOnce: 500, note: 'A longer order. '.repeat(25) }

/** Plain, committed and aborted records in every codec, with tombstones and damaged ones among them. */
export class Traffic {
  /** All that was sent to the compacted input, by its `order-id` header, since the cleaner removes it from there. */
  readonly sentToCompacted = new Map()
  #nextId = 0
  #rounds = 0
  #unanswered = new Set()
  #inTransaction = false
  #timer = setInterval(() => this.writeRound(), ROUND_MS)

  constructor(
    private readonly kafka,
    private readonly plain,
    private readonly compacted,
  ) {
    onCleanup(() => clearInterval(this.#timer))
  }

  /** Starts to write the next round to both inputs. Call it so as not to wait for that. */
  writeRound() {
    if (this.#unanswered.size >= MOST_UNANSWERED) return
    this.#timer.refresh()
    // A write that a fault defeats is ignored. What the input holds in the end is what counts.
    const write = this.#send(this.#rounds++).catch(() => {})
    this.#unanswered.add(write)
    void write.then(() => this.#unanswered.delete(write))
  }

  /** One record for each partition of the plain input. Resolves with their positions. */
  writeToEachPartition() {
    return this.kafka.produce(this.plain.from, this.#orders(PARTITIONS))
  }

  /** About 5 MB in one transaction, so that it all becomes visible at once. */
  async writeBacklog(firstPartition, compression) {
    const transaction = await this.kafka.begin({ id: `${this.plain.group}.backlog`, compression })
    for (let count = 0; count < BACKLOG.records; count += BACKLOG.atOnce) {
      const partitionOf = (id) => (firstPartition + (id % BACKLOG.partitions)) % PARTITIONS
      await transaction.produce(this.plain.from, this.#orders(BACKLOG.atOnce, partitionOf, BACKLOG.note))
    }
    await transaction.commit()
  }

  async stop() {
    clearInterval(this.#timer)
    await Promise.all(this.#unanswered)
    // A new epoch aborts a transaction that a fault has left open.
    await (await waitFor('the producer’s next epoch', () => this.#begin())).abort()
  }

  async #send(round) {
    const { kafka, plain, compacted } = this
    const options = { compression: CODECS[round % CODECS.length] }
    if (round % 12 > 0 || this.#inTransaction) {
      const orders = kafka.produce(plain.from, this.#orders(ORDERS_A_ROUND), options)
      return Promise.allSettled([orders, kafka.produce(compacted.from, this.#updates(), options)])
    }
    this.#inTransaction = true
    try {
      const aborts = round % 24 === 0
      const transaction = await this.#begin(options)
      await transaction.produce(plain.from, this.#orders(ORDERS_A_ROUND))
      await transaction.produce(compacted.from, this.#updates(aborts))
      await (aborts ? transaction.abort() : transaction.commit())
    } finally {
      this.#inTransaction = false
    }
  }

  #begin(options?) {
    return this.kafka.begin({ id: `${this.plain.group}.producer`, ...options })
  }

  #orders(count, partitionOf = (id) => id % PARTITIONS, note = '') {
    return Array.from({ length: count }, () => {
      const id = this.#nextId++
      const password = id % 53 === 52 ? SECOND_PASSWORD : undefined
      const value = legacyEncrypt(JSON.stringify({ id, customer: `Zoë ${id % 97}`, note }), { password })
      return {
        partition: partitionOf(id),
        timestamp: Date.now(),
        key: Buffer.from(`order-${id}`),
        value: id % 29 === 28 ? null : id % 41 === 40 ? value.subarray(0, -8) : value,
        headers: [['order-id', Buffer.from(String(id))]],
      }
    })
  }

  /**
   * Most reuse a few keys. One in seven has a key of its own, as has each that will be aborted: compaction can then
   * explain neither why its copy is missing nor why it has one.
   */
  #updates(aborts = false) {
    return this.#orders(8, (id) => id % COMPACTED_PARTITIONS).map((order) => {
      const id = Number(order.headers[0][1].toString())
      const update = aborts || id % 7 === 0 ? order : { ...order, key: Buffer.from(`customer-${id % 40}`) }
      this.sentToCompacted.set(String(id), update)
      return update
    })
  }
}
