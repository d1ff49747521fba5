import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { ResealError } from '../errors/index.ts'
import { StorageOutages } from './consumer/storage-outages.ts'
import { checkErrorCode, errorType, isKafkaError, KafkaError } from './errors.ts'
import { Channel } from './net/channel.ts'
import type { ServedRequests } from './net/served-requests.ts'
import { type Address, isSameAddress, type Transport } from './net/transport.ts'
import type { Call, TopicPartition } from './requests/call.ts'
import { REQUIRED_REQUESTS } from './requests/required.ts'
import { kafkajsCall, metadataCall } from './requests/standard.ts'

/** How long a request is retried. With one last request time-out on top, a dead cluster is reported within 30 s. */
export const DEFAULT_RETRY_FOR_MS = 15_000
/** How long the other brokers may take to answer, a new login included, before one that may be stale is tried too. */
const SUSPECT_DELAY_MS = 2000
/** How long `recentMetadata` answers from the cache: about as long as the checks at the start take, far from the brokers. */
const RECENT_MS = 2000
const FAR_FROM_MS = 5
const COORDINATOR_TYPES = { group: 0, transactionalId: 1 } as const
/** These errors only ask us to wait. Any other retriable error may mean that a leader or a coordinator has moved. */
const BUSY_ERRORS = [
  'CONCURRENT_TRANSACTIONS',
  'UNSTABLE_OFFSET_COMMIT',
  'COORDINATOR_LOAD_IN_PROGRESS',
  'MARKER_MISSING',
]

type CoordinatorType = keyof typeof COORDINATOR_TYPES

export interface TopicMetadata {
  /** The leader's node id for each partition, or -1 where there is none. */
  readonly leaders: readonly number[]
  readonly replication: number
  /** By `performance.now()`. */
  readonly fetchedAt: number
}

export interface RetryOptions {
  readonly retryForMs?: number
  readonly signal?: AbortSignal
  /** Retries only after a broker has answered with an error, for a request that must never arrive twice. */
  readonly onlyAfterAnswer?: boolean
}

/**
 * The client's view of one Kafka cluster, which every other part of this lib takes as its first argument. It caches
 * metadata (brokers, partition leaders and coordinators) until an error puts it in doubt, retries requests, and owns
 * all connections.
 */
export class Cluster {
  private readonly closing = new AbortController()
  private readonly channels: Channel[] = []
  private readonly spareChannels: Channel[] = []
  private readonly metadataCache = new Map<string, TopicMetadata>()
  private readonly coordinators = new Map<string, Address>()
  private readonly servedByBroker = new Map<string, ServedRequests>()
  private nodes = new Map<number, Address>()
  private controllerId = -1
  /** The broker that is asked for metadata. */
  private metadataBroker?: Address
  /** The broker whose metadata was last put in doubt. */
  private suspect?: Address
  /** For requests that a broker answers at once. One that may be held up needs a channel from `takeChannel`. */
  readonly sharedChannel: Channel
  readonly storageOutages: StorageOutages
  /** The quickest that any broker has answered, which is about the network's round trip. */
  roundTripMs = Number.POSITIVE_INFINITY
  private hasWarnedOfRenewal = false

  private constructor(
    private readonly transport: Transport,
    private readonly clientId: string,
    /** Tells the user of trouble that the client is working around or waiting out. */
    readonly warn: (message: string) => void,
  ) {
    this.storageOutages = new StorageOutages(warn)
    setMaxListeners(0, this.closing.signal)
    this.sharedChannel = this.takeChannel()
  }

  /** Waits until one broker answers. The cluster takes over the transport, and closes when `signal` aborts. */
  static async connect(
    transport: Transport,
    clientId = 'reseal',
    signal?: AbortSignal,
    warn: (message: string) => void = () => {},
  ): Promise<Cluster> {
    const cluster = new Cluster(transport, clientId, warn)
    signal?.addEventListener('abort', () => void cluster.close(), { signal: cluster.closing.signal })
    try {
      signal?.throwIfAborted()
      await cluster.retry(() => cluster.anyBroker())
      return cluster
    } catch (error) {
      await cluster.close()
      throw error
    }
  }

  /** Whether a round trip takes longer than within one data centre. */
  get isFar(): boolean {
    return this.roundTripMs >= FAR_FROM_MS
  }

  get closed(): boolean {
    return this.closing.signal.aborted
  }

  /** Closes all connections, which fails every request that is still unanswered. */
  async close(): Promise<void> {
    if (this.closed) return
    this.closing.abort(new ResealError('unreachable', 'The connection to the cluster was closed.'))
    for (const channel of this.channels) channel.disconnect()
    await this.transport.close?.()
  }

  /** Lends out a set of connections that nothing else uses until `returnChannel`. */
  takeChannel(): Channel {
    const spare = this.spareChannels.pop()
    if (spare) return spare
    const { transport, clientId, servedByBroker } = this
    const onRenewalRefused = ({ message }: ResealError): void => {
      if (!this.hasWarnedOfRenewal) this.warn(`${message} That was a renewal, and a new connection was let in.`)
      this.hasWarnedOfRenewal = true
    }
    const onAnswered = (elapsedMs: number): void => {
      this.roundTripMs = Math.min(this.roundTripMs, elapsedMs)
    }
    const channel = new Channel(
      { transport, clientId, servedByBroker, onRenewalRefused, onAnswered },
      this.closing.signal,
    )
    this.channels.push(channel)
    return channel
  }

  returnChannel(channel: Channel): void {
    channel.interrupt()
    this.spareChannels.push(channel)
  }

  /** Refuses a cluster that lacks a request which every migration needs, before anything is created or written. */
  checkRequiredRequests(): Promise<void> {
    return this.retry(async () => this.sharedChannel.requireSupport(await this.anyBroker(), REQUIRED_REQUESTS))
  }

  /** Sleeps, but throws at once when the cluster is closed. */
  async pause(milliseconds: number): Promise<void> {
    const { signal } = this.closing
    await sleep(milliseconds, undefined, { signal }).catch(() => signal.throwIfAborted())
  }

  /** Runs `attempt` again after each retriable error, with a growing pause, until `retryForMs` has passed. */
  async retry<Result>(attempt: () => Promise<Result>, options: RetryOptions = {}): Promise<Result> {
    const deadline = performance.now() + (options.retryForMs ?? DEFAULT_RETRY_FOR_MS)
    for (let pauseMs = 1; ; pauseMs = Math.min(pauseMs * 1.5, 500)) {
      options.signal?.throwIfAborted()
      try {
        return await attempt()
      } catch (error) {
        options.signal?.throwIfAborted()
        if (!(error instanceof KafkaError && error.retriable)) throw error
        if (!BUSY_ERRORS.includes(error.type)) {
          this.invalidateMetadata()
          pauseMs = Math.max(pauseMs, 25)
        }
        if (options.onlyAfterAnswer && error.code === 'unreachable') throw error
        if (performance.now() + pauseMs > deadline) throw error
      }
      await this.pause(pauseMs)
    }
  }

  /**
   * Drops the cached leaders and coordinators, and prefers a broker other than `suspect` for the next look-up. A broker
   * that was frozen or cut off goes on answering with stale metadata.
   */
  invalidateMetadata(suspect = this.metadataBroker): void {
    this.suspect = suspect ?? this.suspect
    this.metadataBroker = undefined
    this.metadataCache.clear()
    this.coordinators.clear()
  }

  /** Asks a broker, and updates the cache. A topic that does not exist is left out, and is never auto-created. */
  async fetchMetadata(topics: readonly string[]): Promise<Map<string, TopicMetadata>> {
    const reply = await this.requestMetadata(topics)
    const found = new Map<string, TopicMetadata>()
    for (const { topic, topicErrorCode, partitionMetadata } of reply.topicMetadata) {
      if (errorType(topicErrorCode) === 'UNKNOWN_TOPIC_OR_PARTITION') {
        this.metadataCache.delete(topic)
        continue
      }
      checkErrorCode(topicErrorCode, 'Metadata', { topic: ['Describe', topic] })
      const partitions = partitionMetadata.toSorted((a, b) => a.partitionId - b.partitionId)
      const replication = Math.min(...partitions.map(({ replicas }) => replicas.length))
      const metadata = { leaders: partitions.map(({ leader }) => leader), replication, fetchedAt: performance.now() }
      found.set(topic, metadata)
      this.metadataCache.set(topic, metadata)
    }
    return found
  }

  /** Updates `brokers`. kafkajs cannot ask for no topics, so the answer lists all of them, and is large. */
  async fetchBrokers(): Promise<void> {
    await this.requestMetadata([])
  }

  /** Like `fetchMetadata`, but asks no broker if all the topics were seen a moment ago, and no error has come since. */
  async recentMetadata(topics: readonly string[]): Promise<Map<string, TopicMetadata>> {
    const recent = new Map<string, TopicMetadata>()
    for (const topic of topics) {
      const cached = this.metadataCache.get(topic)
      if (cached === undefined || performance.now() - cached.fetchedAt > RECENT_MS) return this.fetchMetadata(topics)
      recent.set(topic, cached)
    }
    return recent
  }

  /** Fetches metadata for the partitions whose leader is not cached, so that `leader` can answer. */
  async findLeaders(partitions: readonly TopicPartition[]): Promise<void> {
    const unknown = partitions.filter((partition) => this.leader(partition) === undefined)
    if (unknown.length > 0) await this.fetchMetadata(unknown.map(({ topic }) => topic))
  }

  /** The cached leader. Each broker is one object until the next `fetchMetadata`, so it can be a key of a map. */
  leader({ topic, partition }: TopicPartition): Address | undefined {
    return this.nodes.get(this.metadataCache.get(topic)?.leaders[partition] ?? -1)
  }

  requireLeader(at: TopicPartition): Address {
    const leader = this.leader(at)
    if (leader) return leader
    throw new KafkaError('LEADER_NOT_AVAILABLE', true, `${at.topic} has no leader for partition ${at.partition}.`)
  }

  /** The brokers that the latest `fetchMetadata` or `fetchBrokers` listed. */
  get brokers(): Address[] {
    return [...this.nodes.values()]
  }

  async controller(): Promise<Address> {
    return this.nodes.get(this.controllerId) ?? this.anyBroker()
  }

  async coordinator(kind: CoordinatorType, id: string): Promise<Address> {
    const key = `${kind} ${id}`
    const known = this.coordinators.get(key)
    if (known) return known
    const call = await kafkajsCall('GroupCoordinator', { groupId: id, coordinatorType: COORDINATOR_TYPES[kind] })
    const { errorCode, coordinator } = await this.sendToAny(call)
    checkErrorCode(errorCode, 'FindCoordinator', { [kind]: [kind === 'group' ? 'Describe' : 'Write', id] })
    const address = { host: coordinator.host, port: coordinator.port }
    this.coordinators.set(key, address)
    return address
  }

  /** Starts to look up a coordinator that will be needed soon. An error is left for the request that needs it. */
  prefetchCoordinator(kind: CoordinatorType, id: string): void {
    this.coordinator(kind, id).catch(() => {})
  }

  async sendToAny<Reply>(call: Call<Reply>): Promise<Reply> {
    const address = await this.anyBroker()
    try {
      return await this.sharedChannel.send(address, call)
    } catch (error) {
      this.invalidateMetadata(address)
      throw error
    }
  }

  /** Finds a broker that answers. It tries all at once, so that one that hangs does not hide one that is up. */
  async anyBroker(): Promise<Address> {
    if (this.metadataBroker) return this.metadataBroker
    const candidates = [...this.transport.brokers, ...this.brokers]
    const isSuspect = (address: Address): boolean => isSameAddress(address, this.suspect)
    const reach = (address: Address): Promise<Address> => this.sharedChannel.reach(address).then(() => address)
    const others = candidates.filter((address) => !isSuspect(address)).map(reach)
    const othersTried = Promise.race([Promise.allSettled(others), sleep(SUSPECT_DELAY_MS, undefined, { ref: false })])
    const suspects = candidates.filter(isSuspect).map((address) => othersTried.then(() => reach(address)))
    try {
      this.metadataBroker = await Promise.any([...others, ...suspects])
      return this.metadataBroker
    } catch (error) {
      const { errors } = error as AggregateError
      throw errors.find((each) => !isKafkaError(each, 'NETWORK', 'TIMEOUT')) ?? errors[0]
    }
  }

  private async requestMetadata(topics: readonly string[]) {
    const reply = await this.sendToAny(await metadataCall(topics))
    this.nodes = new Map(reply.brokers.map(({ nodeId, host, port }) => [nodeId, { host, port }]))
    this.controllerId = reply.controllerId
    return reply
  }
}
