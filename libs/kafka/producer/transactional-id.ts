import { ResealError } from '../../errors/index.ts'
import { fetchGroupOffsets } from '../admin/groups.ts'
import { partitionsOf } from '../admin/topics.ts'
import { startEarly } from '../async/start-early.ts'
import type { Cluster, TopicMetadata } from '../cluster.ts'
import { checkErrorCode, errorType, isKafkaError, KafkaError } from '../errors.ts'
import { isProducerFenced } from '../group/fencing.ts'
import type { Address } from '../net/transport.ts'
import { partitionLabel, type TopicPartition } from '../requests/call.ts'
import { describeTransactionCall } from '../requests/describe-transactions.ts'
import { kafkajsCall } from '../requests/standard.ts'
import type { ProducerIdentity } from '../requests/txn-offset-commit.ts'
import { InFlightLimit } from './in-flight-limit.ts'
import { findMissingMarkers, markerMissing, type UnmarkedPartition } from './missing-markers.ts'
import { Producer, type TransactionResult } from './producer.ts'

/** How long the group's offsets must stay unstable to suggest a lost marker. A normal commit takes milliseconds. */
const UNSTABLE_OFFSETS_MS = 1000
const RESULT_BY_STATE: Record<string, TransactionResult> = { CompleteCommit: 'commit', CompleteAbort: 'abort' }

export interface TransactionalSettings {
  readonly transactionalId: string
  readonly timeoutMs: number
  readonly groupId: string
  /** The topics whose offsets its transactions commit, and those that they write. */
  readonly reads: readonly string[]
  readonly writes: readonly string[]
}

/** The places that a completed transaction's markers did not reach, and whether it committed or aborted. */
interface MissingMarkers {
  /** Undefined if nobody remembers it. */
  readonly result: TransactionResult | undefined
  readonly partitions: readonly UnmarkedPartition[]
  readonly offsets: boolean
}

/**
 * One worker's transactional id. It starts each producer epoch, and first repairs any transaction markers that Kafka
 * lost (see missing-markers.ts).
 *
 * The repair rests on one rule: no transaction begins until the previous one has all its markers. So whatever is still
 * open belongs to the latest transaction, and an empty transaction with the same result, commit or abort, writes the
 * markers that are missing.
 */
export class TransactionalId {
  private readonly inFlightLimit: InFlightLimit
  /** How the latest transaction ended. It is kept here because the coordinator forgets it at each new epoch. */
  private result?: TransactionResult

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: TransactionalSettings,
  ) {
    this.inFlightLimit = new InFlightLimit(settings.timeoutMs)
  }

  /**
   * Starts a new epoch, which aborts any open transaction, and returns its producer. After repairing markers it throws
   * a retriable error instead, so that the next call checks the repair.
   */
  async nextEpoch(signal?: AbortSignal): Promise<Producer> {
    const { cluster, settings } = this
    const { identity, missing } = await cluster.retry(() => this.begin(signal), { signal })
    const producer = new Producer(cluster, identity, settings.timeoutMs, this.inFlightLimit)
    if (missing) throw await this.repair(producer, missing).finally(() => producer.close())
    this.result = undefined
    return producer
  }

  /**
   * Looks for missing markers before it starts the epoch, so that the coordinator remembers the latest transaction's
   * result for as long as a partition is down.
   *
   * A coordinator that was replaced without knowing it describes an older transaction, but cannot start an epoch. So the
   * epoch is asked of the broker that gave the description, and nothing is concluded from that until it has been granted.
   */
  private async begin(signal?: AbortSignal): Promise<{ identity: ProducerIdentity; missing?: MissingMarkers }> {
    const { transactionalId, reads, writes } = this.settings
    const topicMetadata = startEarly(this.cluster.fetchMetadata([...reads, ...writes]))
    const coordinator = await this.cluster.coordinator('transactionalId', transactionalId)
    const latest = await this.cluster.sharedChannel.sendIfSupported(
      coordinator,
      describeTransactionCall(transactionalId),
    )
    if (latest === undefined) return { identity: await this.initProducerId(coordinator) }
    const isNew = errorType(latest.errorCode) === 'TRANSACTIONAL_ID_NOT_FOUND'
    if (!isNew)
      checkErrorCode(latest.errorCode, 'DescribeTransactions', { transactionalId: ['Write', transactionalId] })
    if (latest.state === 'Ongoing') {
      this.result = undefined
      await this.initProducerId(coordinator)
    }
    if (/^(Ongoing|Prepare)/.test(latest.state))
      throw new KafkaError('CONCURRENT_TRANSACTIONS', true, `The last transaction of ${transactionalId} has not ended.`)
    this.result = RESULT_BY_STATE[latest.state] ?? this.result
    // A new id has no earlier transaction to lose track of. For it, the search only shows whether the user may make it.
    const identity = isNew ? startEarly(this.initProducerId(coordinator)) : undefined
    const missing = await this.findMissing(isNew ? '' : latest.producerId, await topicMetadata, signal).finally(() =>
      identity?.catch(() => {}),
    )
    signal?.throwIfAborted()
    return { identity: await (identity ?? this.initProducerId(coordinator)), missing }
  }

  private async initProducerId(coordinator: Address): Promise<ProducerIdentity> {
    const { cluster } = this
    const { transactionalId, timeoutMs } = this.settings
    const call = await kafkajsCall('InitProducerId', { transactionalId, transactionTimeout: timeoutMs })
    const reply = await cluster.sharedChannel.send(coordinator, call)
    if (errorType(reply.errorCode) === 'INVALID_TRANSACTION_TIMEOUT') {
      const hint = 'Set it below the broker’s transaction.max.timeout.ms.'
      throw new ResealError('config', `The broker refuses transaction.timeoutMs of ${timeoutMs}.`, hint)
    }
    checkErrorCode(reply.errorCode, 'InitProducerId', { transactionalId: ['Write', transactionalId] })
    return { transactionalId, producerId: reply.producerId, producerEpoch: reply.producerEpoch }
  }

  private async findMissing(
    producerId: string,
    topicMetadata: ReadonlyMap<string, TopicMetadata>,
    signal?: AbortSignal,
  ): Promise<MissingMarkers | undefined> {
    const { cluster, result } = this
    const { reads, writes } = this.settings
    const partitionsIn = (topics: readonly string[]): TopicPartition[] =>
      [...new Set(topics)].flatMap((topic) => partitionsOf(topic, topicMetadata.get(topic)?.leaders.length ?? 0))
    let partitions = await findMissingMarkers(cluster, producerId, partitionsIn(writes))
    if (partitions.length > 0) {
      // A leader that was cut off from its peers never gets the marker, so another broker is asked who leads.
      cluster.invalidateMetadata(cluster.leader(partitions[0]))
      partitions = await findMissingMarkers(cluster, producerId, partitionsIn(writes))
    }
    const offsets = result !== undefined && (await this.offsetsStayUnstable(partitionsIn(reads), signal))
    return partitions.length > 0 || offsets ? { result, partitions, offsets } : undefined
  }

  /** Kafka does not say whose transaction keeps offsets unstable. If it is another's, our marker does nothing. */
  private async offsetsStayUnstable(partitions: readonly TopicPartition[], signal?: AbortSignal): Promise<boolean> {
    try {
      const options = { stable: true, signal, retryForMs: UNSTABLE_OFFSETS_MS }
      await fetchGroupOffsets(this.cluster, this.settings.groupId, partitions, options)
      return false
    } catch (error) {
      if (isKafkaError(error, 'UNSTABLE_OFFSET_COMMIT')) return true
      throw error
    }
  }

  /**
   * Writes the missing markers with an empty transaction, and returns the error for `nextEpoch` to throw. It retries
   * for ever, since a transaction time-out would abort records that were committed. This epoch writes no records, so
   * its requests may safely arrive twice.
   */
  private async repair(producer: Producer, { result, partitions, offsets }: MissingMarkers): Promise<Error> {
    if (result === undefined) return resultUnknownError(partitions[0])
    const { groupId } = this.settings
    const place = partitions.length > 0 ? partitionLabel(partitions[0]) : `the checkpoints of ${groupId}`
    const attempt = async (): Promise<void> => {
      if (partitions.length > 0) await producer.addPartitionsToTransaction(partitions)
      if (offsets) await producer.addOffsetsToTransaction(groupId)
      await producer.endTransaction(result)
    }
    try {
      await this.cluster.retry(attempt, { retryForMs: Infinity })
      return markerMissing(place, ` Its ${result} marker was sent again.`)
    } catch (error) {
      if (!isProducerFenced(error) || result === 'abort') throw error
      const message = `Kafka lost a commit marker in ${place}, and may have aborted that transaction since.`
      return new ResealError('cluster', message, 'Run reseal verify, and replay what it reports missing.')
    }
  }
}

function resultUnknownError({ topic, partition, offset }: UnmarkedPartition): ResealError {
  const abort = `kafka-transactions.sh abort --topic ${topic} --partition ${partition} --start-offset ${offset}`
  return new ResealError(
    'cluster',
    `Kafka has left a transaction open in ${partitionLabel({ topic, partition })}, and no longer knows whether it committed.`,
    `Run: ${abort}\nThen run reseal verify, and replay what it reports missing.`,
  )
}
