import { ResealError } from '../../../libs/errors/index.ts'
import { type FetchedRecords, type TopicPartition, wallClockMs } from '../../../libs/kafka/index.ts'
import { atSourceOffsets, type KeyIdentity } from '../../../libs/migration/index.ts'
import { batchSettingsOf, hasCompressibleOutput, type TopicRules } from '../../../libs/topics/index.ts'
import type { Transformer } from '../../../libs/transform/index.ts'
import type { AssignmentPlan } from '../jobs/job.ts'
import type { RoutePlan } from '../jobs/plan.ts'
import { RouteHalt } from '../route-halt.ts'
import type { SealingThread } from '../sealing/sealing-thread.ts'
import { type PartitionCounters, RouteCounters } from '../transactions/counters.ts'
import type { OpenTransaction } from '../transactions/open-transaction.ts'
import { Destination } from '../writers/destination.ts'
import { headOf, type TransformedBatch } from './batches.ts'
import { BreakerGate } from './breaker-gate.ts'

/**
 * The partitions of one route that a worker was assigned, for the length of a session. It has the steps that
 * `TransactionLoop` takes with each of the route's batches: `transform`, `breaker` and `write`.
 */
export class AssignedRoute {
  readonly breaker: BreakerGate

  constructor(
    readonly routePlan: RoutePlan,
    readonly assignment: AssignmentPlan,
    private readonly transformer: Transformer,
    /** The keys that the transformer seals with. They do not change during a session. */
    private readonly sealingKeys: readonly KeyIdentity[],
    private readonly rules: { readonly output: TopicRules; readonly deadLetters: TopicRules },
    private readonly sealingThread: SealingThread | undefined,
  ) {
    this.breaker = new BreakerGate(routePlan.route, transformer)
  }

  /**
   * Decrypts and seals the first of the fetched records: as many as the transformer takes in one call, and as fit in
   * `maxBytes`, but at least one.
   */
  async transform(fetched: FetchedRecords, maxBytes: number): Promise<TransformedBatch> {
    const startedAt = wallClockMs()
    const batch = headOf(fetched, Math.max(1, fetched.records.countWithin(maxBytes)))
    const { records } = batch
    if (records.count === 0) return { input: batch, outcomes: undefined, startedAt }
    const areDeadLetters = this.routePlan.sourceTopic !== this.routePlan.route.from
    const outcomes = await this.transformer
      .transform(areDeadLetters ? atSourceOffsets(records) : records, this.sealingThread)
      .catch((error) => {
        // A recipe's module that hangs or exits stops its own route, and no other.
        if (!(error instanceof ResealError) || error.code !== 'halted') throw error
        const { from } = this.routePlan.route
        throw new RouteHalt(
          from,
          `${from} halted in partition ${batch.partition}, at or after offset ${records.offsets[0]}. ${error.message}`,
          error.hint ?? '',
        )
      })
    return { input: headOf(batch, outcomes.count), outcomes, startedAt }
  }

  /**
   * Adds the batch to the transaction through the job's `RecordWriter`, and moves the partition's checkpoint past it.
   * If a record can be written nowhere, the checkpoint stops before that record and the route halts.
   */
  async write({ input, outcomes, startedAt }: TransformedBatch, open: OpenTransaction): Promise<void> {
    const { partition, records } = input
    const { transaction } = open
    const { routeCounters, counters } = this.addPartition(input, open)
    const { route } = this.routePlan
    const into = (rules: TopicRules, isCompressible: boolean): Destination => {
      const writer = transaction.writer({ topic: rules.name, partition }, batchSettingsOf(route, rules))
      if (isCompressible) writer.followInput(records.storage.codec)
      return new Destination(rules, writer)
    }
    const { transformer, rules } = this
    const stop =
      outcomes &&
      this.assignment.writer.write({
        partition,
        records,
        outcomes,
        transformer,
        counters,
        output: into(rules.output, hasCompressibleOutput(route)),
        deadLetters: into(rules.deadLetters, true),
      })
    if (outcomes) this.sealingThread?.submit(outcomes.values, (elapsedMs) => routeCounters.addSealMs(elapsedMs))
    routeCounters.advance(counters, stop ? headOf(input, stop.index) : input, startedAt, outcomes)
    if (stop) throw stop.halt
    await transaction.sendReadyBatches()
  }

  /** Makes the transaction commit this partition's checkpoint, whether or not it moves. */
  addPartition(
    at: TopicPartition,
    open: OpenTransaction,
  ): { routeCounters: RouteCounters; counters: PartitionCounters } {
    const { from } = this.routePlan.route
    const routeCounters =
      open.routeCounters.get(from) ?? new RouteCounters(this.routePlan, this.transformer, this.sealingKeys)
    open.routeCounters.set(from, routeCounters)
    return { routeCounters, counters: routeCounters.partition(open.previousCheckpoint(at)) }
  }
}
