import type { RecordTable } from '../../../libs/kafka/index.ts'
import type { Outcomes, Transformer } from '../../../libs/transform/index.ts'
import type { RouteHalt } from '../halt.ts'
import type { Destination } from './destination.ts'
import type { PartitionTally } from './tally.ts'

/** Records of one partition, what became of them, and where they go. */
export interface Page {
  readonly partition: number
  readonly records: RecordTable
  readonly outcomes: Outcomes
  readonly transformer: Transformer
  readonly output: Destination
  readonly side: Destination
  readonly tally: PartitionTally
}

/** Turns outcomes into records of the open transaction, and counts them. */
export interface Scribe {
  /** If a record can go nowhere, stops before it and says why. */
  write(page: Page): { readonly index: number; readonly halt: RouteHalt } | undefined
}
