import { setTimeout as sleep } from 'node:timers/promises'
import {
  type Cluster,
  fetchGroupOffsets,
  type Generation,
  isKafkaError,
  KafkaError,
  listOffsets,
  type Producer,
  partitionKey,
  readTopicIds,
} from '../../../libs/kafka/index.ts'
import { type Checkpoint, copyCountOf, isSameTopic } from '../../../libs/migration/index.ts'

const WATCH_MS = 2000

/**
 * Checks, before each commit and every two seconds, that a session's topics are still those that its checkpoints name.
 * Kafka's requests find a topic by its name, so without this a worker would read, write and commit old offsets on a
 * topic that was deleted and created again. The guard only ends the session. The checks that begin the next one say
 * what has happened.
 */
export class TopicGuard {
  /** The partitions whose first checkpoint is yet to be committed. */
  private readonly uncommitted: Set<string>

  constructor(
    private readonly cluster: Cluster,
    private readonly producer: Producer,
    private readonly generation: Generation,
    newCheckpoints: readonly Checkpoint[],
  ) {
    this.uncommitted = new Set(newCheckpoints.map(partitionKey))
  }

  /**
   * Throws a retriable error if a topic has changed. Call it only when every record that the checkpoints count is in
   * the log. Before a commit, `offsetsSent` resolves when the group's coordinator has accepted the checkpoints.
   */
  async confirm(checkpoints: readonly Checkpoint[], signal?: AbortSignal, offsetsSent?: Promise<void>): Promise<void> {
    const changed = await Promise.all([
      this.findByIds(checkpoints, signal),
      this.findByDroppedOffsets(
        checkpoints.filter(({ metadata }) => !metadata.topics?.input.id),
        signal,
        offsetsSent,
      ),
      this.findByEnds(checkpoints.filter(({ metadata }) => !metadata.topics?.output.id)),
    ])
    const name = changed.find(Boolean)
    if (name) throw new KafkaError('TOPIC_CHANGED', true, `${name} may have been deleted.`)
  }

  onCommitted(): void {
    this.uncommitted.clear()
  }

  /**
   * Covers a worker that has nothing to commit. When a topic has changed, it closes the producer, which ends the
   * session.
   */
  async watch(checkpoints: readonly Checkpoint[], signal: AbortSignal): Promise<void> {
    while (checkpoints.length > 0 && !signal.aborted) {
      try {
        await sleep(WATCH_MS, undefined, { signal })
        await this.confirm(checkpoints, signal)
      } catch (error) {
        // Any other error here also stops the next commit, and is handled there.
        if (isKafkaError(error, 'TOPIC_CHANGED') && !signal.aborted) return this.producer.close(error)
      }
    }
  }

  /**
   * Compares topic ids. It asks the group's coordinator, so that the check makes a commit depend on no further broker.
   */
  private async findByIds(checkpoints: readonly Checkpoint[], signal?: AbortSignal): Promise<string | undefined> {
    const topics = checkpoints.flatMap(({ metadata }) => Object.values(metadata.topics ?? {}))
    const options = { broker: this.generation.coordinator, signal }
    const ids = await readTopicIds(this.cluster, [...new Set(topics.map(({ name }) => name))], options)
    return topics.find((topic) => !isSameTopic(topic, ids))?.name
  }

  /**
   * For a cluster without topic ids. Kafka drops a group's offsets when their topic is deleted, which shows a replaced
   * input. A commit's own offsets are sent first: if they arrived after this check and after a deletion, they would take
   * the place of the dropped ones, and hide it. Kafka drops those that arrive before a deletion along with the others.
   */
  private async findByDroppedOffsets(
    checkpoints: readonly Checkpoint[],
    signal?: AbortSignal,
    offsetsSent?: Promise<void>,
  ): Promise<string | undefined> {
    const { cluster, generation } = this
    const stored = checkpoints.filter((checkpoint) => !this.uncommitted.has(partitionKey(checkpoint)))
    if (stored.length === 0) return undefined
    await offsetsSent
    const options = { stable: false, generation, signal }
    const offsets = await fetchGroupOffsets(cluster, generation.groupId, stored, options)
    return stored.find((_, index) => offsets[index] === undefined)?.topic
  }

  /**
   * For a cluster without topic ids. An output that was created again has fewer offsets than the checkpoints count
   * records.
   */
  private async findByEnds(checkpoints: readonly Checkpoint[]): Promise<string | undefined> {
    const written = checkpoints.flatMap((checkpoint) => {
      const [topic, count] = [checkpoint.metadata.topics?.output.name, copyCountOf(checkpoint)]
      return topic && count > 0 ? { topic, partition: checkpoint.partition, count } : []
    })
    const ends = await listOffsets(this.cluster, written, 'end')
    return written.find(({ count }, index) => ends[index] < count)?.topic
  }
}
