import { fetchGroupOffsets } from '../admin/groups.ts'
import { Wakeup } from '../async/wakeup.ts'
import { type RecordBatchBuilder, reserveSegments } from '../batches/encode.ts'
import type { Cluster } from '../cluster.ts'
import { checkErrorCode, errorType, KafkaError } from '../errors.ts'
import type { FenceableMember } from '../group/fencing.ts'
import type { Channel } from '../net/channel.ts'
import type { Address } from '../net/transport.ts'
import { byTopic, type Call, groupBy, partitionKey, partitionLabel, type TopicPartition } from '../requests/call.ts'
import type { GroupOffset } from '../requests/offset-fetch.ts'
import { type PartitionResponse, type ProduceResponse, produceCall } from '../requests/produce.ts'
import { kafkajsCall } from '../requests/standard.ts'
import { type ProducerIdentity, txnOffsetCommitCall } from '../requests/txn-offset-commit.ts'
import { type InFlightLimit, mostInFlightBytes } from './in-flight-limit.ts'
import { findMissingMarkers, markerMissing } from './missing-markers.ts'

/** A coordinator stores a request's offsets as one batch of at most 1 MB, and each may bring 4 KiB of metadata. */
const OFFSETS_PER_REQUEST = 200

export type TransactionResult = 'commit' | 'abort'

export interface OutgoingBatch extends TopicPartition {
  readonly batch: RecordBatchBuilder
}

/**
 * A transactional producer for one epoch of a transactional id. `TransactionalId` creates it, and `Transaction` calls
 * its requests in the right order.
 *
 * It never sends a request again that may have arrived. After any failure the producer is closed, and starting the next
 * epoch aborts whatever transaction was left open.
 */
export class Producer {
  private readonly sequences = new Map<string, number>()
  private readonly acknowledged = new Wakeup()
  private readonly ended = new AbortController()
  private readonly produceChannel: Channel
  private readonly coordinatorChannel: Channel
  private inFlightBytes = 0
  /** Those of the in-flight bytes that have been handed to a socket. */
  private sentBytes = 0

  constructor(
    private readonly cluster: Cluster,
    private readonly identity: ProducerIdentity,
    readonly timeoutMs: number,
    readonly inFlightLimit: InFlightLimit,
  ) {
    this.produceChannel = cluster.takeChannel()
    this.coordinatorChannel = cluster.takeChannel()
    if (cluster.isFar) reserveSegments(mostInFlightBytes(cluster.roundTripMs))
  }

  /** Aborts at the producer's first failure, with that error as its reason. */
  get failed(): AbortSignal {
    return this.ended.signal
  }

  /** Gives up the epoch: every later request fails with `reason`. */
  close(reason: unknown = new KafkaError('ABORTED', false, 'The transaction was aborted.')): void {
    if (this.failed.aborted) return
    this.ended.abort(reason)
    // A connection that is still in its handshake would send its queued requests afterwards, so all are closed.
    for (const channel of [this.produceChannel, this.coordinatorChannel]) {
      channel.disconnect()
      this.cluster.returnChannel(channel)
    }
    this.acknowledged.notify()
  }

  /** Counts a batch as in flight from now until a broker acknowledges it. */
  countInFlight({ batch }: OutgoingBatch): void {
    this.inFlightBytes += batch.size
  }

  async awaitInFlightBelowLimit(): Promise<void> {
    const started = performance.now()
    while (this.inFlightBytes > this.inFlightLimit.bytes && !this.failed.aborted) await this.acknowledged.wait()
    this.inFlightLimit.onWaited(performance.now() - started)
    this.failed.throwIfAborted()
  }

  async addPartitionsToTransaction(partitions: readonly TopicPartition[]): Promise<void> {
    const topics = byTopic(partitions).map(({ topic, partitions }) => ({
      topic,
      partitions: partitions.map((each) => each.partition),
    }))
    const call = await kafkajsCall('AddPartitionsToTxn', { ...this.identity, topics })
    await this.sendToCoordinator(this.coordinator, call, ({ errors }) => {
      const answers = errors.flatMap(({ topic, partitionErrors }) =>
        partitionErrors.map((each) => ({ topic, ...each })),
      )
      // When one partition is refused, the others get OPERATION_NOT_ATTEMPTED. The real error is sorted first.
      const last = ({ errorCode }: PartitionResponse): number =>
        Number(errorType(errorCode) === 'OPERATION_NOT_ATTEMPTED')
      this.checkAll(
        answers.sort((a, b) => last(a) - last(b)),
        partitions,
        'AddPartitionsToTxn',
        'Write',
      )
    })
  }

  async findLeaders(partitions: readonly TopicPartition[]): Promise<Map<string, Address>> {
    const attempt = async (): Promise<Map<string, Address>> => {
      await this.cluster.findLeaders(partitions)
      return new Map(partitions.map((each) => [partitionKey(each), this.cluster.requireLeader(each)]))
    }
    return this.cluster.retry(attempt, { signal: this.failed })
  }

  /** Sends all the batches in order, without waiting between them, and resolves when all are acknowledged. */
  async produce(batches: readonly OutgoingBatch[], leaders: ReadonlyMap<string, Address>): Promise<ProduceResponse[]> {
    this.failed.throwIfAborted()
    const requests: Promise<ProduceResponse[]>[] = []
    // A request holds one batch per partition.
    const queues = [...groupBy(batches, partitionKey).values()]
    for (let round = 0; queues.some((queue) => round < queue.length); round++) {
      const heads = queues.flatMap((queue) => queue[round] ?? [])
      for (const [leader, itsPartitions] of groupBy(heads, (each) => leaders.get(partitionKey(each)) as Address)) {
        requests.push(this.send(leader, itsPartitions))
      }
    }
    return (await Promise.all(requests)).flat()
  }

  async addOffsetsToTransaction(groupId: string): Promise<void> {
    const { transactionalId } = this.identity
    const call = await kafkajsCall('AddOffsetsToTxn', { ...this.identity, groupId })
    await this.sendToCoordinator(this.coordinator, call, ({ errorCode }) => {
      checkErrorCode(errorCode, 'AddOffsetsToTxn', {
        group: ['Read', groupId],
        transactionalId: ['Write', transactionalId],
      })
    })
  }

  /**
   * Adds the group's offsets to the transaction with TxnOffsetCommit. This is where an evicted worker is fenced (see
   * group/fencing.ts). It must succeed before `endTransaction`, because EndTxn does not check group membership.
   */
  async sendOffsets(member: FenceableMember, offsets: readonly GroupOffset[]): Promise<void> {
    const some = offsets.slice(0, OFFSETS_PER_REQUEST)
    await this.sendToCoordinator(member.coordinator, txnOffsetCommitCall(this.identity, member, some), (answers) => {
      this.checkAll(answers, some, 'TxnOffsetCommit', 'Read', member.groupId)
    })
    if (some.length < offsets.length) await this.sendOffsets(member, offsets.slice(some.length))
  }

  async endTransaction(result: TransactionResult): Promise<void> {
    const { transactionalId } = this.identity
    const call = await kafkajsCall('EndTxn', { ...this.identity, transactionResult: result === 'commit' })
    await this.sendToCoordinator(this.coordinator, call, ({ errorCode }) => {
      checkErrorCode(errorCode, 'EndTxn', { transactionalId: ['Write', transactionalId] })
    })
  }

  /** Waits until the markers of the transaction that has just ended are in its partitions and the group's offsets. */
  async awaitMarkers(
    groupId: string,
    offsets: readonly TopicPartition[],
    written: readonly TopicPartition[],
  ): Promise<void> {
    const options = { signal: this.failed, retryForMs: this.timeoutMs }
    // All of a group's offsets share one marker.
    const inOffsets = fetchGroupOffsets(this.cluster, groupId, offsets.slice(0, 1), { stable: true, ...options })
    const inPartitions = this.cluster.retry(async () => {
      const [open] = await findMissingMarkers(this.cluster, this.identity.producerId, written)
      if (open) throw markerMissing(partitionLabel(open))
    }, options)
    await Promise.all([inOffsets, inPartitions])
  }

  private async send(leader: Address, batches: readonly OutgoingBatch[]): Promise<ProduceResponse[]> {
    const finished = batches.map(({ topic, partition, batch }) => {
      const key = partitionKey({ topic, partition })
      const sequence = this.sequences.get(key) ?? 0
      this.sequences.set(key, (sequence + batch.count) % 2 ** 31)
      return { topic, partition, size: batch.size, parts: batch.finish(this.identity, sequence) }
    })
    this.sentBytes += finished.reduce((sum, { size }) => sum + size, 0)
    const [sentBytes, started] = [this.sentBytes, performance.now()]
    const answers = await this.produceChannel.send(
      leader,
      produceCall(this.identity.transactionalId, this.timeoutMs, finished),
    )
    this.checkAll(answers, batches, 'Produce', 'Write')
    this.inFlightLimit.onAcknowledged(sentBytes, performance.now() - started, this.cluster.roundTripMs)
    for (const { batch } of batches) {
      this.inFlightBytes -= batch.size
      this.sentBytes -= batch.size
      batch.release()
    }
    this.acknowledged.notify()
    return answers
  }

  private readonly coordinator = (): Promise<Address> =>
    this.cluster.coordinator('transactionalId', this.identity.transactionalId)

  private sendToCoordinator<Reply>(
    findCoordinator: () => Promise<Address>,
    call: Call<Reply>,
    accept: (reply: Reply) => void,
  ): Promise<void> {
    const attempt = async (): Promise<void> => {
      const coordinator = await findCoordinator()
      this.failed.throwIfAborted()
      accept(await this.coordinatorChannel.send(coordinator, call))
    }
    return this.cluster.retry(attempt, { signal: this.failed, retryForMs: this.timeoutMs, onlyAfterAnswer: true })
  }

  /** Throws if any partition has an error, or is missing from the response. */
  private checkAll(
    answers: readonly PartitionResponse[],
    asked: readonly TopicPartition[],
    request: string,
    operation: string,
    group = '',
  ): void {
    const transactionalId = ['Write', this.identity.transactionalId] as const
    for (const { errorCode, topic } of answers) {
      checkErrorCode(errorCode, request, { topic: [operation, topic], group: ['Read', group], transactionalId })
    }
    if (answers.length !== asked.length)
      throw new KafkaError('UNKNOWN', false, `Kafka answered ${request} only in part.`)
  }
}
