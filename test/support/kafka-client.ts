import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { request } from 'node:http'
import { json } from 'node:stream/consumers'
import type { Properties } from '../../deploy/kafka/index.ts'
import { onCleanup } from './cleanup.ts'
import { uniqueName } from './names.ts'
import { decodeRecord, encodeRecord, type NewRecord, type StoredRecord } from './records.ts'

export interface Position {
  readonly partition: number
  readonly offset: number
}

export interface GroupOffset extends Position {
  readonly metadata?: string
}

export interface TopicOptions {
  readonly name?: string
  readonly partitions?: number
  readonly replicas?: number
  readonly configs?: Properties
}

export interface ProduceOptions {
  readonly compression?: 'none' | 'gzip' | 'snappy' | 'lz4' | 'zstd'
  /** In bytes. One call's records for a partition share a batch until it is full; 0 gives each its own. */
  readonly batchSize?: number
}

interface LookupOptions {
  /** Whether to wait first for the markers of transactions that are ending, which asks every broker. It does by default. */
  readonly awaitMarkers?: boolean
}

export interface Transaction {
  produce(topic: string, records: readonly NewRecord[]): Promise<Position[]>
  sendOffsets(group: string, topic: string, offsets: readonly GroupOffset[]): Promise<void>
  commit(): Promise<void>
  abort(): Promise<void>
}

export interface TransactionState {
  readonly id: string
  /** Ongoing, CompleteCommit, Empty and so on. */
  readonly state: string
  readonly coordinator: number
  readonly epoch: number
}

export interface Member {
  take(count: number): Promise<StoredRecord[]>
  /** Commits its position, which is just past what `take` has returned. */
  commit(): Promise<void>
  leave(): Promise<void>
}

export interface Group {
  readonly state: 'Stable' | 'Empty' | 'PreparingRebalance' | 'CompletingRebalance' | 'Dead'
  readonly coordinator: number
  readonly assignor: string
  readonly members: { memberId: string; clientId: string; partitions: { topic: string; partition: number }[] }[]
}

export interface Acl {
  readonly principal: string
  readonly resource: 'TOPIC' | 'GROUP' | 'TRANSACTIONAL_ID' | 'CLUSTER'
  readonly name: string
  readonly prefixed?: boolean
  /** As in Kafka's AclOperation: READ, WRITE, CREATE, DESCRIBE_CONFIGS, ALL. */
  readonly operation: string
}

/** A client that is not ours: Apache Kafka's Java client, in the program under java/. Errors name Java's exception. */
export class KafkaClient {
  constructor(
    private readonly url: string | undefined,
    readonly brokers: readonly string[],
    private readonly properties: Properties = {},
  ) {}

  /** The same client for another cluster, or with more of Java's client properties. */
  with({ brokers = this.brokers, properties }: { brokers?: readonly string[]; properties?: Properties }): KafkaClient {
    return new KafkaClient(this.url, brokers, { ...this.properties, ...properties })
  }

  /** Returns the topic's name, once every partition has a leader. */
  async createTopic({ name = uniqueName(), partitions = 1, replicas, configs }: TopicOptions = {}): Promise<string> {
    await this.call('createTopic', { topic: name, partitions, replicas, configs })
    return name
  }

  listTopics(): Promise<string[]> {
    return this.call('listTopics')
  }

  deleteTopics(topics: readonly string[]): Promise<void> {
    return this.call('deleteTopics', { topics })
  }

  async deleteTopicsWith(namePart: string): Promise<void> {
    await this.deleteTopics((await this.listTopics()).filter((topic) => topic.includes(namePart)))
  }

  describeTopic(topic: string): Promise<{ partition: number; leader: number; replicas: number[]; inSync: number[] }[]> {
    return this.call('describeTopic', { topic })
  }

  topicConfigs(topic: string): Promise<Record<string, string>> {
    return this.call('topicConfigs', { topic })
  }

  /** Waits until they read back the same, so spell values as Kafka does. */
  alterTopic(topic: string, configs: Properties): Promise<void> {
    return this.call('alterTopic', { topic, configs })
  }

  addPartitions(topic: string, total: number): Promise<void> {
    return this.call('addPartitions', { topic, total })
  }

  deleteRecords(topic: string, before: readonly Position[]): Promise<void> {
    return this.call('deleteRecords', { topic, offsets: before })
  }

  /** `stable` is the last stable offset, and `end` the high watermark. */
  offsets(
    topic: string,
    options?: LookupOptions,
  ): Promise<{ partition: number; start: number; stable: number; end: number }[]> {
    return this.call('offsets', { topic, ...options })
  }

  allow(acls: readonly Acl[]): Promise<void> {
    return this.call('createAcls', { acls })
  }

  produce(topic: string, records: readonly NewRecord[], options: ProduceOptions = {}): Promise<Position[]> {
    return this.producing(options).call('produce', { topic, records: records.map(encodeRecord) })
  }

  /** Any number may be open at once. One with an earlier one's `id` has the same producer id, and fences it. */
  async begin({ id = uniqueName(), ...options }: ProduceOptions & { id?: string } = {}): Promise<Transaction> {
    const transaction = randomUUID()
    await this.producing(options).call('begin', { id, transaction })
    let open = true
    const end = (commit: boolean): Promise<void> => {
      open = false
      return this.call('end', { transaction, commit })
    }
    onCleanup(() => open && void end(false).catch(() => {}))
    return {
      produce: (topic, records) => this.call('produce', { transaction, topic, records: records.map(encodeRecord) }),
      sendOffsets: (group, topic, offsets) => this.call('sendOffsets', { transaction, group, topic, offsets }),
      commit: () => end(true),
      abort: () => end(false),
    }
  }

  /** The transactional ids that start with `prefix`. */
  transactions(prefix: string): Promise<TransactionState[]> {
    return this.call('transactions', { prefix })
  }

  describeTransaction(id: string): Promise<TransactionState> {
    return this.call('describeTransaction', { id })
  }

  /** All that the topic holds, by partition and offset, including every transaction whose commit has been answered. */
  async read(topic: string, isolation: 'read_committed' | 'read_uncommitted' = 'read_committed') {
    return (await this.call<StoredRecord<string>[]>('read', { topic, isolation })).map(decodeRecord)
  }

  /** A read_committed consumer that stays in its group until it leaves or the test ends. */
  async join(group: string, topic: string): Promise<Member> {
    const member = randomUUID()
    await this.call('join', { member, group, topic })
    let active = true
    const leave = (): Promise<void> => {
      active = false
      return this.call('leave', { member })
    }
    onCleanup(() => active && void leave().catch(() => {}))
    return {
      take: async (count) => (await this.call<StoredRecord<string>[]>('take', { member, count })).map(decodeRecord),
      commit: () => this.call('commit', { member }),
      leave,
    }
  }

  /** Joins, reads exactly `count` records, commits and leaves. */
  async consume(group: string, topic: string, count: number): Promise<StoredRecord[]> {
    const member = await this.join(group, topic)
    const records = await member.take(count)
    await member.commit()
    await member.leave()
    return records
  }

  /** Only the partitions that have one. */
  groupOffsets(group: string, topic: string, options?: LookupOptions): Promise<Required<GroupOffset>[]> {
    return this.call('groupOffsets', { group, topic, ...options })
  }

  setGroupOffsets(group: string, topic: string, offsets: readonly GroupOffset[]): Promise<void> {
    return this.call('setGroupOffsets', { group, topic, offsets })
  }

  deleteGroupOffsets(group: string, topic: string, partitions: readonly number[]): Promise<void> {
    return this.call('deleteGroupOffsets', { group, topic, partitions })
  }

  deleteGroup(group: string): Promise<void> {
    return this.call('deleteGroup', { groups: [group] })
  }

  describeGroup(group: string): Promise<Group> {
    return this.call('describeGroup', { group })
  }

  /** Offsets between the group's and the last stable ones, over all partitions. */
  async lag(group: string, topic: string): Promise<number> {
    const committed = new Map((await this.groupOffsets(group, topic)).map((each) => [each.partition, each.offset]))
    const partitions = await this.offsets(topic)
    // A checkpoint past the end is as wrong as one behind it, and must not cancel another partition's lag.
    return partitions.reduce((sum, p) => sum + Math.abs(p.stable - (committed.get(p.partition) ?? p.start)), 0)
  }

  private producing({ compression, batchSize }: ProduceOptions): KafkaClient {
    const properties: Record<string, string | number> = {}
    if (compression !== undefined) properties['compression.type'] = compression
    if (batchSize !== undefined) properties['batch.size'] = batchSize
    return this.with({ properties })
  }

  private async call<T>(operation: string, args: object = {}): Promise<T> {
    if (!this.url) throw new Error('Only tests under test/integration, test/interop and test/faults have a broker.')
    const body = JSON.stringify({ operation, brokers: this.brokers, properties: this.properties, ...args })
    const [response] = await once(request(this.url, { method: 'POST', agent: false }).end(body), 'response')
    const result = await json(response)
    if (response.statusCode !== 200) throw new Error(`${operation}: ${result}`)
    return result as T
  }
}

/** For the broker of this test run. */
export const kafka = new KafkaClient(process.env.TEST_JAVA_CLIENT, process.env.TEST_BROKERS?.split(',') ?? [])
