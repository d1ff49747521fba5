import {
  type Generation,
  KafkaError,
  type Producer,
  partitionKey,
  Transaction,
  type Wakeup,
  wallClockMs,
} from '../../../libs/kafka/index.ts'
import { type Checkpoint, encodeCheckpoint } from '../../../libs/migration/index.ts'
import type { TopicGuard } from '../identity/topic-guard.ts'
import type { AssignmentPlan } from '../jobs/job.ts'
import type { CommitInterval } from './commit-interval.ts'
import { OpenTransaction } from './open-transaction.ts'

/** Commits run in the background, so the worker learns of their results through this. */
export interface TransactionListener {
  onCommitted(committed: OpenTransaction): void
  /** If `failed.transaction.endRequested` is set, the transaction may have committed all the same. */
  onFailed(failed: OpenTransaction, errorType: string): void
}

interface FencedTransactionsOptions {
  readonly producer: Producer
  readonly generation: Generation
  readonly interval: CommitInterval
  /** One for each assigned route. */
  readonly assignments: readonly AssignmentPlan[]
  readonly topicGuard: TopicGuard
  /** Notified after each commit, because the next one may be due already. */
  readonly wakeup: Wakeup
  readonly listener: TransactionListener
}

/**
 * A session's transactions. Each commits output, dead letters and checkpoints together. One is being filled while the
 * one before it commits, so that the loop does not wait for a commit.
 *
 * This is where an evicted worker is fenced. A worker that stalls loses its partitions to another, and may wake up
 * without knowing it. Its producer epoch is still valid, because each worker has a transactional id of its own. So
 * every commit sends its checkpoints with the member id and the generation under which the records were read. The group
 * coordinator refuses those of an earlier generation, the commit is then never requested, and the worker's next epoch
 * aborts the records. `generation` must therefore stay the session's own, and never be replaced by a later one.
 */
export class FencedTransactions {
  /** The transaction that is being filled. An idle worker has none. */
  current?: OpenTransaction
  private committing?: Promise<void>
  /** By `partitionKey`, as of the last transaction whose commit has begun. The next one goes on from these. */
  private readonly checkpoints = new Map<string, Checkpoint>()

  constructor(private readonly options: FencedTransactionsOptions) {
    for (const { checkpoints } of options.assignments) this.advanceTo(checkpoints)
  }

  /**
   * The current transaction, which is begun if there is none. It sends nothing until the one before it has committed.
   */
  open(): OpenTransaction {
    this.current ??= new OpenTransaction(new Transaction(this.options.producer, this.committing), this.checkpoints)
    return this.current
  }

  /**
   * How long until the next commit should start. Infinite while there is nothing to commit, or a commit is under way.
   */
  get dueInMs(): number {
    const { current, committing } = this
    return current && !committing ? current.startedAt + this.options.interval.ms - wallClockMs() : Infinity
  }

  /** Does not wait for the commit. If that fails, it closes the producer, which ends the loop. */
  commitIfDue(): void {
    if (this.dueInMs <= 0) this.startCommit()
  }

  /** Waits until everything that was written is committed, and throws if it could not be. */
  async commitAll(): Promise<void> {
    await this.committing
    if (this.current) this.startCommit()
    await this.committing
    this.options.producer.failed.throwIfAborted()
  }

  /** Waits for a commit that has begun, then closes the producer. Its next epoch aborts the current transaction. */
  async abort(reason: unknown): Promise<void> {
    await this.committing
    this.options.producer.close(reason)
    if (this.current) this.options.listener.onFailed(this.current, this.errorType())
    this.current = undefined
  }

  private startCommit(): void {
    const { generation, topicGuard, listener, wakeup } = this.options
    const closing = this.current as OpenTransaction
    this.current = undefined
    closing.close()
    this.options.interval.onCommitStarted()
    this.advanceTo(closing.checkpoints)
    const offsets = closing.checkpoints.map(encodeCheckpoint)
    this.committing = closing.transaction
      .commit(generation, offsets, (offsetsSent) => this.checkBeforeCommit(closing, offsetsSent))
      .then(
        () => {
          this.committing = undefined
          topicGuard.onCommitted()
          listener.onCommitted(closing)
          wakeup.notify()
        },
        () => {
          this.committing = undefined
          listener.onFailed(closing, this.errorType())
        },
      )
  }

  /** Runs when all of the transaction's records are in the log, and throws to prevent its commit. */
  private async checkBeforeCommit({ checkpoints }: OpenTransaction, offsetsSent: Promise<void>): Promise<void> {
    const { topicGuard, producer, assignments } = this.options
    await topicGuard.confirm(checkpoints, producer.failed, offsetsSent)
    for (const assignment of assignments) await assignment.beforeCommit?.()
  }

  private advanceTo(checkpoints: readonly Checkpoint[]): void {
    for (const checkpoint of checkpoints) this.checkpoints.set(partitionKey(checkpoint), checkpoint)
  }

  private errorType(): string {
    const { reason } = this.options.producer.failed
    return reason instanceof KafkaError ? reason.type : (reason?.code ?? '_OTHER')
  }
}
