import { type BatchSettings, PartitionWriter } from '../batches/partition-writer.ts'
import { wallClockMs } from '../consumer/fetcher.ts'
import type { FenceableMember } from '../group/fencing.ts'
import { groupBy, partitionKey, type TopicPartition } from '../requests/call.ts'
import type { GroupOffset } from '../requests/offset-fetch.ts'
import type { OutgoingBatch, Producer } from './producer.ts'

/**
 * One Kafka transaction: output records and consumer offsets that commit together. A worker can fill it while the
 * previous one is still committing, because nothing is sent until that commit has succeeded. To abort it, close its
 * producer and start the next epoch.
 */
export class Transaction {
  /** When its first request was sent, and when its last write was acknowledged. */
  sent?: { readonly start: number; end: number }
  /** Whether EndTxn may have been sent. If so, after a failure only the group's offsets tell whether it committed. */
  endRequested = false
  private readonly writers = new Map<string, { at: TopicPartition; writer: PartitionWriter }>()
  /** The partitions that have records, and those of them that the coordinator knows of. */
  private readonly writtenPartitions = new Map<string, TopicPartition>()
  private readonly addedPartitions = new Map<string, TopicPartition>()
  /** The AddPartitionsToTxn that is in flight, and the batches that wait for it or for the next, in their order. */
  private adding?: Promise<void>
  private waitingForAdd: OutgoingBatch[] = []
  private readonly acknowledgements: Promise<void>[] = []
  private full: OutgoingBatch[] = []
  /** The bytes that wait for deferred values or compression, and a promise that resolves when all of them are in flight. */
  private incompleteBytes = 0
  private completing: Promise<void> = Promise.resolve()
  private sending: Promise<void>

  constructor(
    private readonly producer: Producer,
    previous: Promise<void> = Promise.resolve(),
  ) {
    this.sending = this.closeProducerOnFailure(previous)
  }

  writer(at: TopicPartition, settings: BatchSettings): PartitionWriter {
    const key = partitionKey(at)
    let writer = this.writers.get(key)?.writer
    if (writer === undefined) {
      writer = new PartitionWriter(settings, (batch) => this.full.push({ batch, ...at }))
      this.writers.set(key, { at, writer })
    }
    return writer
  }

  get hasRecords(): boolean {
    return this.addedPartitions.size > 0
  }

  /**
   * Call it after adding records. It sends the full batches, and the others too once they come to a quarter of the
   * in-flight limit. Then it waits while the in-flight bytes, or those of incomplete batches, are over the limit.
   */
  async sendReadyBatches(): Promise<void> {
    let filling = 0
    for (const { writer } of this.writers.values()) if (writer.batch.count > 0) filling += writer.batch.size
    this.dispatch(filling >= this.producer.inFlightLimit.bytes / 4)
    if (this.incompleteBytes > this.producer.inFlightLimit.bytes) await this.completing
    await this.producer.awaitInFlightBelowLimit()
  }

  /**
   * Commits, and resolves when `read_committed` consumers can see the records. `approve` runs once all records are
   * acknowledged, and may throw to prevent the commit. The offsets are sent while it runs, so it adds no round trip
   * unless it waits for `offsetsSent`.
   */
  async commit(
    member: FenceableMember,
    offsets: readonly GroupOffset[],
    approve?: (offsetsSent: Promise<void>) => Promise<void>,
  ): Promise<void> {
    const { producer } = this
    this.dispatch(true)
    await this.allSent()
    producer.failed.throwIfAborted()
    this.sent ??= { start: wallClockMs(), end: wallClockMs() }
    const started = wallClockMs()
    try {
      await producer.addOffsetsToTransaction(member.groupId)
      await Promise.all(this.acknowledgements)
      producer.failed.throwIfAborted()
      const offsetsSent = producer.sendOffsets(member, offsets)
      await Promise.all([offsetsSent, approve?.(offsetsSent)])
      this.endRequested = true
      await producer.endTransaction('commit')
      await producer.awaitMarkers(member.groupId, offsets, [...this.addedPartitions.values()])
    } catch (error) {
      producer.close(error)
      throw producer.failed.reason
    } finally {
      producer.inFlightLimit.onWaited(wallClockMs() - started)
    }
  }

  private dispatch(all: boolean): void {
    if (all) for (const { writer } of this.writers.values()) writer.closeBatch()
    const batches = this.full
    if (batches.length === 0) return
    this.full = []
    for (const each of batches) {
      this.writtenPartitions.set(partitionKey(each), { topic: each.topic, partition: each.partition })
      if (each.batch.isComplete) this.producer.countInFlight(each)
      else
        this.completing = this.closeProducerOnFailure(
          Promise.all([this.completing, this.complete(each)]).then(() => {}),
        )
    }
    this.sendInTurn(batches)
  }

  /** A batch counts as in flight with the size that it has on the wire. */
  private async complete(outgoing: OutgoingBatch): Promise<void> {
    const { size } = outgoing.batch
    this.incompleteBytes += size
    await outgoing.batch.complete()
    this.incompleteBytes -= size
    this.producer.countInFlight(outgoing)
  }

  private sendInTurn(batches: readonly OutgoingBatch[]): void {
    const ready = Promise.all([this.sending, this.completing])
    this.sending = this.closeProducerOnFailure(ready.then(() => this.send(batches)))
  }

  /** Batches for a partition that is not part of the transaction yet are kept for a later call, and hold up no others. */
  private async send(batches: readonly OutgoingBatch[]): Promise<void> {
    const { producer } = this
    producer.failed.throwIfAborted()
    this.sent ??= { start: wallClockMs(), end: wallClockMs() }
    const { sent } = this
    const byAdded = groupBy([...this.waitingForAdd, ...batches], (each) => this.addedPartitions.has(partitionKey(each)))
    this.waitingForAdd = byAdded.get(false) ?? []
    if (this.waitingForAdd.length > 0) this.adding ??= this.closeProducerOnFailure(this.addPartitions())
    const sendable = byAdded.get(true)
    if (sendable === undefined) return
    const acknowledged = producer.produce(sendable, await producer.findLeaders(sendable)).then(() => {
      sent.end = wallClockMs()
    })
    this.acknowledgements.push(this.closeProducerOnFailure(acknowledged))
  }

  /** Partitions whose batch is still being filled are added too, which saves a request for each. */
  private async addPartitions(): Promise<void> {
    for (const [key, { at, writer }] of this.writers) if (writer.batch.count > 0) this.writtenPartitions.set(key, at)
    const fresh = [...this.writtenPartitions].filter(([key]) => !this.addedPartitions.has(key))
    await this.producer.addPartitionsToTransaction(fresh.map(([, partition]) => partition))
    for (const [key, partition] of fresh) this.addedPartitions.set(key, partition)
    this.adding = undefined
    this.sendInTurn([])
  }

  /** Resolves when every dispatched batch has been sent, or the producer has failed. */
  private async allSent(): Promise<void> {
    // Each AddPartitionsToTxn that is answered queues another `send`.
    for (let awaited: Promise<void> | undefined; awaited !== this.sending; await this.adding) {
      awaited = this.sending
      await awaited
    }
  }

  /** Closes the producer if background work fails. The caller's next call then throws that error. */
  private closeProducerOnFailure(work: Promise<void>): Promise<void> {
    return work.catch((error) => this.producer.close(error))
  }
}
