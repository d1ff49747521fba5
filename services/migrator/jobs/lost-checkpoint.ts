// A group's checkpoints and its topics vouch for each other. Either may be deleted while the other stays.
import { plural, sum } from '../../../libs/audit/index.ts'
import { ResealError } from '../../../libs/errors/index.ts'
import {
  type Cluster,
  committedRanges,
  countPartitions,
  partitionKey,
  partitionsOf,
  type Range,
  type RecordTable,
  read,
  type Topic,
} from '../../../libs/kafka/index.ts'
import { type Checkpoint, readCheckpoints, readSource } from '../../../libs/trail/index.ts'
import type { Leg } from '../job.ts'

/** How far back from the end of a partition to look, past records that others wrote. */
const SEARCHED_OFFSETS = 2 ** 20

export type LegTopics = Pick<Leg, 'source' | 'output' | 'side' | 'overruled'>

/** Tells the job's own records in the output from those that other jobs made of the same input. */
type IsOurs = (records: RecordTable, index: number) => boolean

/**
 * Of `partitions`, those that have no checkpoint although the group has written records of theirs,
 * each with the offset after the last of these.
 */
export async function findLostCheckpoints(
  cluster: Cluster,
  group: string,
  leg: LegTopics,
  partitions: readonly number[],
  isOurs: Record<'output' | 'side', IsOurs>,
): Promise<Map<number, number>> {
  const lost = new Map<number, number>()
  for (const log of await findWritten(cluster, leg, partitions)) {
    const start = Math.max(log.start, log.end - SEARCHED_OFFSETS, leg.overruled?.[partitionKey(log)] ?? 0)
    const last = await lastSource(
      cluster,
      { ...log, start },
      leg.source,
      isOurs[log.topic === leg.side ? 'side' : 'output'],
    )
    if (last >= 0) lost.set(log.partition, Math.max(last + 1, lost.get(log.partition) ?? 0))
  }
  if (lost.size === 0) return lost
  // Another worker may have made its first commit since the caller looked.
  const suspects = [...lost.keys()].map((partition) => ({ topic: leg.source, partition }))
  for (const checkpoint of await readCheckpoints(cluster, group, suspects, { stable: true })) {
    if (checkpoint) lost.delete(checkpoint.partition)
  }
  return lost
}

/** What is committed in those partitions of the two topics that a leg writes. */
export async function findWritten(
  cluster: Cluster,
  { output, side }: LegTopics,
  partitions: readonly number[],
): Promise<Required<Range>[]> {
  if (partitions.length === 0) return []
  const wanted = new Set(partitions)
  const existing = [...(await countPartitions(cluster, [output, side]))]
    .flatMap(([topic, count]) => partitionsOf(topic, count))
    .filter(({ partition }) => wanted.has(partition))
  return committedRanges(cluster, existing)
}

/** The other way round: a checkpoint that counts records in a topic that is gone. A new one would lack them silently. */
export function refuseLostOutput(
  group: string,
  { output }: LegTopics,
  checkpoints: readonly (Checkpoint | undefined)[],
  found: ReadonlyMap<string, Topic>,
): void {
  const sealed = sum(checkpoints, (checkpoint) => checkpoint?.note.sealed ?? 0)
  if (sealed === 0 || found.has(output)) return
  throw new ResealError(
    'config',
    `The group ${group} has sealed ${plural(sealed, 'record')}, but the output ${output} does not exist.`,
    `To seal them all again: kafka-consumer-groups.sh --delete --group ${group}\nTo go on without them, create ${output} yourself.`,
  )
}

async function lastSource(cluster: Cluster, log: Required<Range>, source: string, isOurs: IsOurs): Promise<number> {
  let last = -1
  for (let end = log.end, span = 64; last < 0 && end > log.start; end -= span, span *= 8) {
    for await (const { records } of read(cluster, [{ ...log, start: Math.max(log.start, end - span), end }])) {
      for (let index = 0; index < records.count; index++) {
        const from = readSource(records, index)
        if (from?.topic === source && isOurs(records, index)) last = Math.max(last, from.offset)
      }
    }
  }
  return last
}
