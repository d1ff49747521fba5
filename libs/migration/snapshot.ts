// A route at one moment, for commands that compare its topics while workers go on writing to them.
import { ResealError } from '../errors/index.ts'
import {
  awaitStableOffsets,
  type Cluster,
  confirmLeaders,
  countPartitions,
  listOffsets,
  listPartitions,
  type OffsetRange,
  partitionsOf,
} from '../kafka/index.ts'
import { type Checkpoint, readCheckpoints } from './checkpoint.ts'
import type { RouteTopics } from './migration.ts'
import { type Resolutions, readResolutions } from './resolution-markers.ts'

/** The offsets of one partition from `start` up to `end`. The range is empty for a partition that does not exist. */
export type LogRange = Required<OffsetRange>

export interface DeadLetterRange extends LogRange {
  readonly resolutions: Resolutions
}

export interface PartitionSnapshot {
  /**
   * Every record that was read below it has been written to `output` or `deadLetters`, which may hold later records
   * too.
   */
  readonly checkpoint: Checkpoint | undefined
  /** Ends at the high watermark, so it may include records of open transactions. */
  readonly input: LogRange
  readonly output: LogRange
  readonly deadLetters: DeadLetterRange
}

/** One snapshot for each partition number, up to the partition count of the widest of the three topics. */
export async function takeSnapshot(cluster: Cluster, group: string, route: RouteTopics): Promise<PartitionSnapshot[]> {
  const topics = [route.from, route.to, route.deadLetter]
  await confirmLeaders(cluster, topics)
  const counts = await countPartitions(cluster, topics)
  const inputCount = counts.get(route.from)
  if (inputCount === undefined) {
    throw new ResealError('config', `The input topic ${route.from} does not exist.`, 'Check the route and the brokers.')
  }
  const width = Math.max(...counts.values())
  // The order matters, because workers go on writing. A checkpoint promises dead letters and copies, and a resolution
  // marker promises a copy. Reading each before what it promises ensures that the snapshot holds the promised records.
  const checkpoints = await readCheckpoints(cluster, group, partitionsOf(route.from, inputCount), { stable: true })
  const deadLetters = await readDeadLetterRanges(cluster, route.deadLetter, width)
  const outputs = await readLogs(cluster, route.to, width, 'decided')
  // An input that seems shorter than it is would hide records, and the waits above may have been long.
  await confirmLeaders(cluster, [route.from])
  const inputs = await readLogs(cluster, route.from, width, 'written')
  return inputs.map((input, p) => ({
    checkpoint: checkpoints[p],
    input,
    output: outputs[p],
    deadLetters: deadLetters[p],
  }))
}

export async function readDeadLetterRanges(cluster: Cluster, topic: string, width: number): Promise<DeadLetterRange[]> {
  const logs = await readLogs(cluster, topic, width, 'decided')
  const resolutions = await readResolutions(cluster, topic, [...logs.keys()])
  return logs.map((log, partition) => ({ ...log, resolutions: resolutions[partition] }))
}

async function readLogs(
  cluster: Cluster,
  topic: string,
  width: number,
  upTo: 'written' | 'decided',
): Promise<LogRange[]> {
  const existing = await listPartitions(cluster, topic)
  const ends = await (upTo === 'decided'
    ? awaitStableOffsets(cluster, existing)
    : listOffsets(cluster, existing, 'end'))
  const starts = await listOffsets(cluster, existing, 'start')
  return partitionsOf(topic, width).map((each, p) => ({ ...each, start: starts[p] ?? 0, end: ends[p] ?? 0 }))
}
