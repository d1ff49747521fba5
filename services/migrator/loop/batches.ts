// A batch is what the loop handles in one round: consecutive fetched records of one partition.
import type { FetchedRecords } from '../../../libs/kafka/index.ts'
import type { TransformResult } from '../../../libs/transform/index.ts'

/** A batch on its way from the transformer to the breaker and the writer. */
export interface TransformedBatch {
  readonly input: FetchedRecords
  /** Undefined for a batch without records, which only moves the offset past transaction markers or aborted records. */
  readonly outcomes: TransformResult | undefined
  readonly startedAt: number
}

/** The first `count` records. Offsets between them and the next record, such as transaction markers, go with them. */
export function headOf(batch: FetchedRecords, count: number): FetchedRecords {
  const { records } = batch
  return count >= records.count
    ? batch
    : { ...batch, records: records.slice(0, count), nextOffset: records.offsets[count] }
}

/** The records after the first `count`, if there are any. */
export function restOf(batch: FetchedRecords, count: number): FetchedRecords | undefined {
  const { records } = batch
  return count >= records.count ? undefined : { ...batch, records: records.slice(count, records.count) }
}
