import type { Header } from '../../../libs/bytes/index.ts'
import { OK } from '../../../libs/errors/index.ts'
import { encodeHeaders, type RecordSource } from '../../../libs/kafka/index.ts'
import { inheritedHeaders, RESEAL_PREFIX, SourceHeaderEncoder } from '../../../libs/migration/index.ts'
import type { RoutePlan } from '../jobs/plan.ts'
import type { RouteHalt } from '../route-halt.ts'
import { DeadLetterWriter } from './dead-letter-writer.ts'
import type { BatchToWrite, RecordWriter } from './record-writer.ts'

/**
 * The `RecordWriter` of `run` and `replay`. It writes each record once: sealed to the output, or else as a dead letter.
 */
export class OutputWriter implements RecordWriter {
  private readonly deadLetterWriter: DeadLetterWriter
  /** By partition. */
  private readonly sourceHeaders: SourceHeaderEncoder[] = []

  constructor(
    private readonly routePlan: RoutePlan,
    group: string,
    /** Headers that every output record gains, besides `reseal.source`. */
    private readonly extraHeaders: readonly Header[],
  ) {
    this.deadLetterWriter = new DeadLetterWriter(routePlan, group)
  }

  /** Most records are written many at a time. The one that ends such a range, or that opens a new batch, goes alone. */
  write(batch: BatchToWrite): ReturnType<RecordWriter['write']> {
    const { partition, records, outcomes, output, counters } = batch
    const sealed = { records, keys: outcomes.keys, values: outcomes.values }
    for (let from = 0, rangeEnd = 0; from < records.count; ) {
      if (from >= rangeEnd) rangeEnd = findRecordToWriteAlone(batch, sealed, from)
      const index = from < rangeEnd ? output.appendRange(sealed, from, rangeEnd, this.sourceHeaderOf(partition)) : from
      counters.countWritten(outcomes, from, index)
      const halt = index < records.count ? this.writeOne(batch, sealed, index) : undefined
      if (halt) return { index, halt }
      from = index + 1
    }
    return undefined
  }

  private writeOne(batch: BatchToWrite, sealed: RecordSource, index: number): RouteHalt | undefined {
    const { partition, records, outcomes, output, counters } = batch
    let reason = outcomes.reasons[index]
    if (reason === OK) {
      const own = inheritedHeaders(outcomes.headers.get(index) ?? records.headers(index))
      const added = this.sourceHeaderOf(partition).headers(records.offsets[index])
      reason = output.append(sealed, index, false, encodeHeaders([...own, ...added]))
    }
    const halt = reason === OK ? undefined : this.deadLetterWriter.write(batch, sealed, index, reason)
    if (!halt) counters.count(reason, outcomes, index)
    return halt
  }

  private sourceHeaderOf(partition: number): SourceHeaderEncoder {
    const topic = this.routePlan.sourceTopic
    this.sourceHeaders[partition] ??= new SourceHeaderEncoder({ topic, partition }, this.extraHeaders)
    return this.sourceHeaders[partition]
  }
}

/**
 * The index of the first record from `from` on that has failed, that the output refuses, or whose headers cannot be
 * copied as they are. If there is none, the count of the records.
 */
function findRecordToWriteAlone(
  { records, outcomes, output }: BatchToWrite,
  sealed: RecordSource,
  from: number,
): number {
  const { reasons, headers: resealed } = outcomes
  for (let index = from; index < records.count; index++) {
    records.prefetchIntoCache(index)
    const changesHeaders = (resealed.size > 0 && resealed.has(index)) || records.hasHeaderStarting(index, RESEAL_PREFIX)
    if (reasons[index] !== OK || changesHeaders || !output.accepts(sealed, index)) return index
  }
  return records.count
}
