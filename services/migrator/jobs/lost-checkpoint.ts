// A group's checkpoints may expire, or be deleted, while the records that it wrote stay. Starting again from the
// beginning would write those records twice, so `run` and `replay` look for them first.
import { sampleCopies } from '../../../libs/identity/index.ts'
import {
  type Cluster,
  committedRanges,
  countPartitionsCached,
  type OffsetRange,
  partitionKey,
  partitionsOf,
  type RecordTable,
} from '../../../libs/kafka/index.ts'
import { readCheckpoints } from '../../../libs/migration/index.ts'
import type { RoutePlan } from './plan.ts'

export type RoutePlanTopics = Pick<RoutePlan, 'sourceTopic' | 'outputTopic' | 'deadLetterTopic' | 'overruled'>

/** Tells the job's own records in the output from those that other jobs made of the same input. */
type IsOurs = (records: RecordTable, index: number) => boolean

/**
 * Returns those of `partitions` that have no checkpoint although the group has written records from them. Each comes
 * with the input offset that follows the last such record.
 */
export async function findLostCheckpoints(
  cluster: Cluster,
  group: string,
  routePlan: RoutePlanTopics,
  partitions: readonly number[],
  isOurs: Record<'output' | 'deadLetters', IsOurs>,
): Promise<Map<number, number>> {
  const lost = new Map<number, number>()
  for (const log of await findWritten(cluster, routePlan, partitions)) {
    const start = Math.max(log.start, routePlan.overruled?.[partitionKey(log)] ?? 0)
    const isWanted = isOurs[log.topic === routePlan.deadLetterTopic ? 'deadLetters' : 'output']
    for (const { source } of await sampleCopies(cluster, { ...log, start }, 'last', routePlan.sourceTopic, isWanted)) {
      lost.set(log.partition, Math.max(source + 1, lost.get(log.partition) ?? 0))
    }
  }
  if (lost.size === 0) return lost
  // Another worker may have made its first commit since the caller looked.
  const suspects = [...lost.keys()].map((partition) => ({ topic: routePlan.sourceTopic, partition }))
  for (const checkpoint of await readCheckpoints(cluster, group, suspects, { stable: true })) {
    if (checkpoint) lost.delete(checkpoint.partition)
  }
  return lost
}

/** The committed offset ranges of those partitions, in the route's output and dead-letter topics. */
export async function findWritten(
  cluster: Cluster,
  { outputTopic, deadLetterTopic }: RoutePlanTopics,
  partitions: readonly number[],
): Promise<Required<OffsetRange>[]> {
  if (partitions.length === 0) return []
  const wanted = new Set(partitions)
  const existing = [...(await countPartitionsCached(cluster, [outputTopic, deadLetterTopic]))]
    .flatMap(([topic, count]) => partitionsOf(topic, count))
    .filter(({ partition }) => wanted.has(partition))
  return committedRanges(cluster, existing)
}
