import { setTimeout as sleep } from 'node:timers/promises'
import { ResealError } from '../../errors/index.ts'
import type { Cluster } from '../cluster.ts'
import { isStorageCode } from '../consumer/storage-outages.ts'
import { checkErrorCode, errorType } from '../errors.ts'
import { byTopic, groupBy, partitionKey, type TopicPartition } from '../requests/call.ts'
import { kafkajsCall } from '../requests/standard.ts'

/**
 * Which offset of a partition to look up. `start` is the log start offset and `end` the high watermark. `stable` is the
 * last stable offset, which is as far as a `read_committed` consumer can read. A number is a timestamp.
 */
export type OffsetSpec = 'start' | 'stable' | 'end' | number

interface TimestampQuery extends TopicPartition {
  readonly timestamp: number
}

interface OffsetAnswer extends TimestampQuery {
  readonly errorCode: number
  readonly offset: number
}

const QUERIES = {
  start: { timestamp: -2, isolationLevel: 0 },
  stable: { timestamp: -1, isolationLevel: 1 },
  end: { timestamp: -1, isolationLevel: 0 },
}
/** Kafka's default cap on a transaction's life is 15 minutes, but ours end within seconds. */
const OPEN_TRANSACTION_WAIT_MS = 60_000

/** One offset for each of `partitions`, in order. A timestamp gives the first record at or after it, or else -1. */
export async function listOffsets(
  cluster: Cluster,
  partitions: readonly TopicPartition[],
  point: OffsetSpec,
): Promise<number[]> {
  const { timestamp, isolationLevel } =
    typeof point === 'number' ? { timestamp: point, isolationLevel: 0 } : QUERIES[point]
  const queries = partitions.map(({ topic, partition }) => ({ topic, partition, timestamp }))
  return (await offsetsForTimes(cluster, queries, isolationLevel)).map(({ offset }) => offset)
}

/**
 * For each partition, the first record at or after its timestamp. Offset and timestamp are -1 if there is none. The
 * broker may have to search tiered storage for it, so an outage of that is waited out.
 */
export async function offsetsForTimes(
  cluster: Cluster,
  partitions: readonly TimestampQuery[],
  isolationLevel = 0,
): Promise<{ offset: number; timestamp: number }[]> {
  const { storageOutages } = cluster
  for (;;) {
    const answers = await cluster.retry(() => askLeaders(cluster, partitions, isolationLevel))
    const failed = answers.find(({ errorCode }) => errorCode !== 0)
    if (failed === undefined) {
      for (const each of partitions) if (searchesLog(each)) storageOutages.end(each)
      return answers.map(({ offset, timestamp }) => ({ offset, timestamp }))
    }
    cluster.invalidateMetadata()
    await cluster.pause(storageOutages.pauseAfter(failed, errorType(failed.errorCode)))
  }
}

/**
 * Like `offsetsForTimes`, for a report that must not wait out an outage of tiered storage. A partition that
 * the broker cannot search gives undefined.
 */
export async function offsetsForTimeIfReadable(
  cluster: Cluster,
  queries: readonly TimestampQuery[],
): Promise<({ offset: number; timestamp: number } | undefined)[]> {
  const answers = await cluster.retry(() => askLeaders(cluster, queries, 0))
  return answers.map(({ errorCode, offset, timestamp }) => (errorCode === 0 ? { offset, timestamp } : undefined))
}

/** One answer for each of `queries`, in order. It throws for every error but a search's failure to read storage. */
async function askLeaders(
  cluster: Cluster,
  queries: readonly TimestampQuery[],
  isolationLevel: number,
): Promise<OffsetAnswer[]> {
  await cluster.findLeaders(queries)
  const answers = new Map<string, OffsetAnswer>()
  const asked = [...groupBy(queries, (each) => cluster.requireLeader(each))].map(async ([leader, itsQueries]) => {
    const call = await kafkajsCall('ListOffsets', { isolationLevel, topics: byTopic(itsQueries) })
    for (const { topic, partitions } of (await cluster.sharedChannel.send(leader, call)).responses) {
      for (const { partition, errorCode, offset, timestamp } of partitions) {
        const answer = { topic, partition, errorCode, offset: Number(offset), timestamp: Number(timestamp) }
        answers.set(partitionKey(answer), answer)
      }
    }
  })
  await Promise.all(asked)
  return queries.map((query) => {
    const { topic, partition } = query
    const answer = answers.get(partitionKey(query)) ?? { topic, partition, errorCode: 0, offset: -1, timestamp: -1 }
    const isOutage = searchesLog(query) && isStorageCode(answer.errorCode)
    if (!isOutage) checkErrorCode(answer.errorCode, 'ListOffsets', { topic: ['Describe', topic] })
    return answer
  })
}

/** The negative timestamps stand for the ends of the log, which a broker knows without reading it. */
function searchesLog({ timestamp }: TimestampQuery): boolean {
  return timestamp >= 0
}

/** The offsets that a `read_committed` consumer can read now, for each of `partitions` in order. */
export async function committedRanges(
  cluster: Cluster,
  partitions: readonly TopicPartition[],
): Promise<(TopicPartition & { start: number; end: number })[]> {
  const [starts, ends] = await Promise.all([
    listOffsets(cluster, partitions, 'start'),
    listOffsets(cluster, partitions, 'stable'),
  ])
  return partitions.map((each, index) => ({ ...each, start: starts[index], end: ends[index] }))
}

/**
 * Waits until every transaction that has written to the partitions so far is committed or aborted, and returns the high
 * watermarks that it waited for. A committed checkpoint alone does not mean that its output can be read yet.
 */
export async function awaitStableOffsets(
  cluster: Cluster,
  partitions: readonly TopicPartition[],
  signal?: AbortSignal,
): Promise<number[]> {
  const ends = await listOffsets(cluster, partitions, 'end')
  const deadline = performance.now() + OPEN_TRANSACTION_WAIT_MS
  for (;;) {
    const stable = await listOffsets(cluster, partitions, 'stable')
    const open = partitions.find((_, index) => stable[index] < ends[index])
    if (open === undefined) return ends
    if (performance.now() > deadline) {
      throw new ResealError(
        'refused',
        `A transaction on ${open.topic}, partition ${open.partition}, has been open for over a minute.`,
        'Wait for it to end. kafka-transactions.sh describe-producers shows whose it is.',
      )
    }
    await sleep(50, undefined, { signal })
  }
}
