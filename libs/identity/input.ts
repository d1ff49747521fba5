// Whether the input is the topic that was migrated. Where no topic id says so, sampled copies are compared with the
// input records that they name.

import { type Spans, spanAt } from '../bytes/index.ts'
import { OK } from '../errors/index.ts'
import {
  type Cluster,
  committedRanges,
  countPartitionsCached,
  inParallel,
  type RecordTable,
  startEarly,
} from '../kafka/index.ts'
import type { LogRange, RouteTopics } from '../migration/index.ts'
import { isWrittenByRun } from '../migration/index.ts'
import { createComparer } from '../transform/index.ts'
import type { MismatchedCopy, RouteSecrets } from './problems.ts'
import { PROBE_BYTES, readSkippingExpired, type SampledCopy, sampleCopies } from './sample-copies.ts'

export const PARTITIONS_AT_ONCE = 8

type IsCopyOf = (original: RecordTable, copy: RecordTable) => boolean | Promise<boolean>

export interface InputMatch {
  /** A copy that is not of the record that the input has at its offset. */
  readonly mismatch?: MismatchedCopy
  /** Whether the output was shown to come from this input, so that going on after its last copies skips nothing. */
  readonly canResume: boolean
}

/**
 * Compares the last copies in the output and the dead-letter topic with the input, for partitions that have no
 * checkpoint. Without `secrets`, only timestamps and dead letters can be compared.
 */
export async function matchLastCopies(
  cluster: Cluster,
  { from, to, deadLetter }: RouteTopics,
  partitions: readonly number[],
  secrets?: RouteSecrets,
): Promise<InputMatch> {
  const matchAll = async (topic: string, isCopyOf: IsCopyOf): Promise<(MismatchedCopy | boolean)[]> => {
    // Read the copies' ranges before the input's, so that the input's range holds the source of every copy, even while
    // workers write.
    const logs = [...(await readCommittedRanges(cluster, topic, partitions)).values()].filter(
      ({ start, end }) => start < end,
    )
    const inputs = await readCommittedRanges(
      cluster,
      from,
      logs.map(({ partition }) => partition),
    )
    return inParallel(logs, PARTITIONS_AT_ONCE, (log) =>
      matchPartition(cluster, inputs.get(log.partition) as LogRange, log, isCopyOf),
    )
  }
  const deadLetters = startEarly(
    matchAll(deadLetter, (original, copy) => hasSameTime(original, copy) && hasSameBytes(original, copy)),
  )
  const outputs = await matchAll(to, secrets ? plaintextMatcher(secrets) : hasSameTime)
  const mismatch = [...outputs, ...(await deadLetters)].find((each) => typeof each === 'object')
  return { mismatch, canResume: mismatch === undefined && outputs.includes(true) }
}

/**
 * Returns the oldest of `copies` that can be compared, if its timestamp differs from that of its input record. A later
 * copy that matches proves nothing, since a worker may have gone on from its old offset in a new input.
 */
export async function findDifferingFirstCopy(
  cluster: Cluster,
  input: LogRange,
  copies: readonly SampledCopy[],
): Promise<SampledCopy | undefined> {
  for (const copy of copies) {
    const same = await compare(cluster, input, copy, hasSameTime)
    if (same !== undefined) return same ? undefined : copy
  }
  return undefined
}

/** The range of committed offsets, by partition, for those of `partitions` that the topic has. */
export async function readCommittedRanges(
  cluster: Cluster,
  topic: string,
  partitions: readonly number[],
): Promise<Map<number, LogRange>> {
  const count = partitions.length > 0 ? ((await countPartitionsCached(cluster, [topic])).get(topic) ?? 0) : 0
  const existing = partitions.filter((partition) => partition < count).map((partition) => ({ topic, partition }))
  return new Map((await committedRanges(cluster, existing)).map((log) => [log.partition, log]))
}

/**
 * Looks at the latest copy that can be compared. Returns true if it matches its input record, its position if it does
 * not, and false if no copy can be compared.
 */
async function matchPartition(
  cluster: Cluster,
  input: LogRange,
  log: LogRange,
  isCopyOf: IsCopyOf,
): Promise<MismatchedCopy | boolean> {
  const matchFirstComparable = async (copies: readonly SampledCopy[]): Promise<MismatchedCopy | boolean> => {
    for (const copy of copies) {
      const same = await compare(cluster, input, copy, isCopyOf)
      if (same !== undefined) return same || { topic: log.topic, partition: log.partition, offset: copy.source }
    }
    return false
  }
  const last = await sampleCopies(cluster, log, 'last', input.topic, isWrittenByRun)
  const match = await matchFirstComparable(last)
  if (match || last.length === 0) return match
  // Compaction or retention has removed the input records of the last copies. Resuming after those copies would skip
  // only the older records that the input still has, so compare these.
  const oldest = (await readFirst(cluster, { ...input, end: Math.min(input.end, last[0].source) }))?.offsets[0]
  if (oldest === undefined) return true
  return matchFirstComparable(
    await sampleCopies(
      cluster,
      log,
      'first',
      input.topic,
      (records, index, source) => source >= oldest && isWrittenByRun(records, index),
    ),
  )
}

/** Whether the copy matches its input record. Undefined if the input does not have that record any more. */
async function compare(
  cluster: Cluster,
  input: LogRange,
  { source, record }: SampledCopy,
  isCopyOf: IsCopyOf,
): Promise<boolean | undefined> {
  if (source >= input.end) return false
  const original =
    source < input.start ? undefined : await readFirst(cluster, { ...input, start: source, end: source + 1 })
  return original && isCopyOf(original, record)
}

async function readFirst(cluster: Cluster, log: LogRange): Promise<RecordTable | undefined> {
  for await (const records of readSkippingExpired(cluster, log, PROBE_BYTES)) {
    if (records.count > 0) return records.slice(0, 1).copy()
  }
  return undefined
}

/**
 * Compares timestamps and plaintexts. If either record cannot be decrypted, that says nothing about which topic the
 * input is, so the timestamps alone decide.
 */
function plaintextMatcher({ settings, keys }: RouteSecrets): IsCopyOf {
  // A comparer's results last until its next call, so partitions take turns.
  let turn = Promise.resolve(true)
  const comparer = createComparer(settings, keys)
  return (original, copy) => {
    turn = turn.then(async () => {
      await comparer.loadSchemas(copy)
      const [input, output] = [await comparer.input(original), comparer.output(copy)]
      const comparable = input.reasons[0] === OK && output.reasons[0] === OK
      return hasSameTime(original, copy) && (!comparable || hasSameBytes(input, output))
    })
    return turn
  }
}

function hasSameTime(original: RecordTable, copy: RecordTable): boolean {
  return original.exactTimestamp(0) === copy.exactTimestamp(0)
}

function hasSameBytes(a: Record<'keys' | 'values', Spans>, b: Record<'keys' | 'values', Spans>): boolean {
  return (['keys', 'values'] as const).every((part) => {
    const [one, other] = [spanAt(a[part], 0), spanAt(b[part], 0)]
    return one && other ? one.equals(other) : one === other
  })
}
