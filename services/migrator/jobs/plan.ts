import type { Config, RefusedTopic, Route, RouteEntry } from '../../../libs/config/index.ts'
import type { OffsetRange } from '../../../libs/kafka/index.ts'
import type { Checkpoint } from '../../../libs/migration/index.ts'

/** How many routes are checked or planned at once, so that hundreds do not take minutes of round trips. */
export const ROUTES_AT_ONCE = 16

/** What a job does with one route: the topics that it reads and writes, and where it starts and ends. */
export interface RoutePlan {
  readonly route: Route
  /** The topic that is read: the route's input, or in a redrive its dead letters. */
  readonly sourceTopic: string
  /** The source topic's id when the job was planned, if it had one. */
  readonly sourceTopicId?: string
  /** Whether the source topic was compacted when the job was planned. Absent if that is not known. */
  readonly isSourceCompacted?: boolean
  readonly outputTopic: string
  /** Where dead letters are written. A redrive writes none, and names its topic of resolution markers here. */
  readonly deadLetterTopic: string
  /** By partition, where the job stood when it was planned. Used only if the group has no checkpoint to go on from. */
  readonly starts: Readonly<Record<number, Checkpoint>>
  /**
   * By `partitionKey` of the output and dead-letter topics: their end offsets when `--start` was given for a lost
   * checkpoint. Records before these offsets do not count as a sign of a lost checkpoint again.
   */
  readonly overruled?: Readonly<Record<string, number>>
  /** By partition, the offset at which the job is complete. Absent if it runs for ever. */
  readonly targets?: Readonly<Record<number, number>>
  /** The ids of earlier redrives. This one does not go on from their checkpoints. */
  readonly stalePasses?: readonly string[]
}

/**
 * A job that has passed its checks and is ready for the workers. It is plain data, so that it can be sent to threads.
 */
export interface JobPlan {
  readonly kind: 'live' | 'replay' | 'redrive'
  readonly config: Config
  readonly group: string
  readonly routePlans: readonly RoutePlan[]
  /** The topics that a pattern takes, and that are left out because they cannot be migrated. */
  readonly refused?: readonly RefusedTopic[]
  /** Whether routes come and go while the job runs, as topics that fit a pattern are created and deleted. */
  readonly followsPatterns?: boolean
}

/** What a worker of the job must load keys and secrets for. */
export function entriesOf({ config, routePlans, followsPatterns }: JobPlan): RouteEntry[] {
  return [...routePlans.map(({ route }) => route), ...(followsPatterns ? config.patterns : [])]
}

/** What is left to read of a checkpoint's partition. Only a replay or a redrive has an end. */
export function remainingRange({ topic, partition, offset, metadata }: Checkpoint): OffsetRange {
  return { topic, partition, start: offset, end: metadata.end }
}

export function byPartition(checkpoints: readonly (Checkpoint | undefined)[]): RoutePlan['starts'] {
  return Object.fromEntries(
    checkpoints.flatMap((checkpoint) => (checkpoint ? [[checkpoint.partition, checkpoint]] : [])),
  )
}
