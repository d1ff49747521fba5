import { NULL_LENGTH } from '../../../libs/bytes/index.ts'
import { addCounts, sum } from '../../../libs/counts/index.ts'
import { FAILURE_REASONS, type FailureReason, OK } from '../../../libs/errors/index.ts'
import { type FetchedRecords, wallClockMs } from '../../../libs/kafka/index.ts'
import { type Checkpoint, type KeyIdentity, withUsedKeys } from '../../../libs/migration/index.ts'
import type { RouteActivity, TimeInterval } from '../../../libs/telemetry/events.ts'
import type { Transformer, TransformResult } from '../../../libs/transform/index.ts'
import type { RoutePlan } from '../jobs/plan.ts'

const TRACEPARENT = Buffer.from('traceparent')
const LINKED_TRACES = 8

/** Counts what one transaction does in one partition. Added to the previous checkpoint, this gives the next one. */
export class PartitionCounters {
  read = 0
  sealed = 0
  tombstones = 0
  bytesOut = 0
  logEnd: number
  offset: number
  timestamp?: number
  caughtUpAt?: number
  readonly seals = new Map<number, number>()
  /** Counts of failed records. The index is the reason code minus one. */
  private readonly failures: number[] = []

  constructor(
    /** The partition's checkpoint when the transaction began. */
    private readonly before: Checkpoint,
    /** Counts of sealed records by recipe, which all partitions of the route share. */
    private readonly recipes: Float64Array,
    private readonly sealingKeys: readonly KeyIdentity[],
  ) {
    this.offset = before.offset
    this.logEnd = before.offset
  }

  count(reason: number, { values, recipes }: TransformResult, index: number): void {
    this.read++
    if (reason !== OK) {
      this.failures[reason - 1] = (this.failures[reason - 1] ?? 0) + 1
    } else if (values.lengths[index] === NULL_LENGTH) {
      this.tombstones++
    } else {
      this.sealed++
      this.bytesOut += values.lengths[index]
      this.recipes[recipes[index]]++
    }
  }

  /** Counts the records from `from` up to `to`, which were all written to the output. */
  countWritten(outcomes: TransformResult, from: number, to: number): void {
    for (let index = from; index < to; index++) this.count(OK, outcomes, index)
  }

  get reasons(): [FailureReason, number][] {
    return this.failures.flatMap((count, index) => [[FAILURE_REASONS[index], count] as [FailureReason, number]])
  }

  get deadLettered(): number {
    return sum(this.failures, (count) => count)
  }

  checkpoint(): Checkpoint {
    const { metadata } = this.before
    const failed = addCounts({ ...metadata.failed }, this.reasons)
    const seals = new Map(metadata.seals)
    for (const [keyId, count] of this.seals) {
      const total = (seals.get(keyId) ?? 0) + count
      seals.delete(keyId)
      seals.set(keyId, total)
    }
    const counts = {
      sealed: metadata.sealed + this.sealed,
      tombstones: metadata.tombstones + this.tombstones,
      failed,
      seals: [...seals],
      keys:
        this.sealed + this.tombstones > 0
          ? withUsedKeys(metadata.keys ?? [], this.sealingKeys, this.offset)
          : metadata.keys,
      caughtUpAt: this.caughtUpAt ?? metadata.caughtUpAt ?? (metadata.at || Date.now()),
    }
    return {
      ...this.before,
      offset: this.offset,
      metadata: { ...metadata, ...counts, at: Date.now(), timestamp: this.timestamp ?? metadata.timestamp },
    }
  }
}

/**
 * Counts what one transaction does for one route: its partitions' counters, and the totals and timings for telemetry.
 */
export class RouteCounters {
  readonly partitions = new Map<number, PartitionCounters>()
  private readonly recipes = new Float64Array(256)
  private readonly fields: number[]
  private readonly traceparents: string[] = []
  private bytesIn = 0
  private decryptMs = 0
  private sealMs = 0
  private receive?: TimeInterval
  private process?: TimeInterval

  constructor(
    private readonly routePlan: RoutePlan,
    private readonly transformer: Transformer,
    private readonly sealingKeys: readonly KeyIdentity[],
  ) {
    this.fields = transformer.fieldPaths.map(() => 0)
  }

  get hasRecords(): boolean {
    return [...this.partitions.values()].some(({ read }) => read > 0)
  }

  /** The counters of the partition whose checkpoint, as of the previous transaction, is `before`. */
  partition(before: Checkpoint): PartitionCounters {
    const counters =
      this.partitions.get(before.partition) ?? new PartitionCounters(before, this.recipes, this.sealingKeys)
    this.partitions.set(before.partition, counters)
    return counters
  }

  /** Moves the partition's offset past a batch whose records have been written and counted. */
  advance(
    counters: PartitionCounters,
    { records, nextOffset, logEnd, fetched }: FetchedRecords,
    startedAt: number,
    outcomes?: TransformResult,
  ): void {
    counters.offset = nextOffset
    counters.logEnd = logEnd
    if (nextOffset >= logEnd) counters.caughtUpAt = Math.floor(fetched.start)
    this.receive = widened(this.receive, fetched)
    this.process = widened(this.process, { start: startedAt, end: wallClockMs() })
    if (outcomes === undefined || records.count === 0) return
    counters.timestamp = records.timestamps[records.count - 1]
    for (const [keyId, count] of outcomes.seals) counters.seals.set(keyId, (counters.seals.get(keyId) ?? 0) + count)
    for (const [index, count] of outcomes.fieldMatches.entries()) this.fields[index] += count
    const { lengths } = records.values
    for (let index = 0; index < records.count; index++) this.bytesIn += Math.max(0, lengths[index])
    this.decryptMs += outcomes.decryptMs
    this.sealMs += outcomes.sealMs
    for (
      let index = 0;
      index < Math.min(records.count, LINKED_TRACES) && this.traceparents.length < LINKED_TRACES;
      index++
    ) {
      const traceparent = records.header(index, TRACEPARENT)
      if (traceparent) this.traceparents.push(traceparent.toString('latin1', 0, 128))
    }
  }

  /** For the sealing that another thread does after `advance`. */
  addSealMs(elapsedMs: number): void {
    this.sealMs += elapsedMs
  }

  report(send: TimeInterval): RouteActivity {
    const { routePlan, transformer, bytesIn, decryptMs, sealMs, traceparents, receive = send, process = send } = this
    const partitions = [...this.partitions.values()]
    const reasons = addCounts(
      {},
      partitions.flatMap((counters) => counters.reasons),
    )
    const recipes = addCounts(
      {},
      transformer.recipeNames.map((name, index) => [name, this.recipes[index]] as const),
    )
    return {
      from: routePlan.route.from,
      to: routePlan.outputTopic,
      deadLetter: routePlan.deadLetterTopic,
      read: sum(partitions, (counters) => counters.read),
      sealed: sum(partitions, (counters) => counters.sealed),
      tombstones: sum(partitions, (counters) => counters.tombstones),
      deadLettered: sum(partitions, (counters) => counters.deadLettered),
      bytesOut: sum(partitions, (counters) => counters.bytesOut),
      reasons,
      recipes,
      fields: Object.fromEntries(transformer.fieldPaths.map((path, index) => [path, this.fields[index]])),
      bytesIn,
      decryptMs,
      sealMs,
      receive,
      process,
      send,
      traceparents,
      partitions: [...this.partitions].map(([partition, { offset, logEnd: end, timestamp, deadLettered }]) => ({
        partition,
        offset,
        end,
        timestamp,
        deadLettered,
      })),
    }
  }
}

function widened(interval: TimeInterval | undefined, { start, end }: TimeInterval): TimeInterval {
  return { start: Math.min(start, interval?.start ?? start), end: Math.max(end, interval?.end ?? end) }
}
