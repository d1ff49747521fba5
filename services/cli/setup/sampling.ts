import { NULL_LENGTH } from '../../../libs/bytes/index.ts'
import { type Cluster, type Range, type RecordTable, read } from '../../../libs/kafka/index.ts'
import { logsOf } from '../topic-logs.ts'

/** No more is kept of one topic, however large its records. */
const MAX_SAMPLE_BYTES = 64 * 2 ** 20
const FETCH_BYTES = 2 ** 20
/** Compaction, tombstones and aborted transactions leave stretches with no value, so a look is widened this often. */
const WIDENINGS = [1, 16, 256, 4096]

type End = 'oldest' | 'newest'

/** Some records from one end of one partition. */
export interface Stretch {
  readonly partition: number
  readonly end: End
  readonly records: RecordTable
}

export interface TopicSample {
  readonly stretches: readonly Stretch[]
  /** What each partition holds. */
  readonly logs: readonly Required<Range>[]
}

/** About `size` committed records, from both ends of every partition: old code changes, and old records stay. */
export async function sampleTopic(cluster: Cluster, topic: string, size: number): Promise<TopicSample> {
  const logs = await logsOf(cluster, topic)
  const filled = logs.filter(({ start, end }) => start < end)
  const quota = { records: Math.ceil(size / (2 * filled.length)), bytes: MAX_SAMPLE_BYTES / (2 * filled.length) }
  const oldest = await readEnd(cluster, filled, 'oldest', quota)
  const rest = filled.map((log) => {
    const last = oldest.findLast(({ partition }) => partition === log.partition)?.records
    return { ...log, start: last ? last.offsets[last.count - 1] + 1 : log.start }
  })
  return { logs, stretches: [...oldest, ...(await readEnd(cluster, rest, 'newest', quota))] }
}

async function readEnd(
  cluster: Cluster,
  logs: readonly Required<Range>[],
  end: End,
  quota: { records: number; bytes: number },
): Promise<Stretch[]> {
  const found = new Map<number, RecordTable[]>()
  let open = logs.filter((log) => log.start < log.end)
  for (const widening of WIDENINGS) {
    if (open.length === 0) break
    const span = quota.records * widening
    const ranges = open.map((log) =>
      end === 'oldest'
        ? { ...log, end: Math.min(log.end, log.start + span) }
        : { ...log, start: Math.max(log.start, log.end - span) },
    )
    for (const { partition } of open) found.set(partition, [])
    for await (const { partition, records } of read(cluster, ranges, { fetchBytes: FETCH_BYTES })) {
      const kept = found.get(partition) as RecordTable[]
      const wanted = quota.records - kept.reduce((sum, table) => sum + countValues(table), 0)
      const room = quota.bytes - kept.reduce((sum, table) => sum + table.byteLength, 0)
      // Only the first look keeps records that have no value, or a wide one could keep nothing else.
      if (wanted <= 0 || room <= 0 || (widening > 1 ? countValues(records) : records.count) === 0) continue
      kept.push(records.slice(0, lengthHolding(records, wanted)).copy())
    }
    open = open.filter((log) => log.end - log.start > span && !found.get(log.partition)?.some(countValues))
  }
  return [...found].flatMap(([partition, tables]) => tables.map((records) => ({ partition, end, records })))
}

function countValues({ count, values }: RecordTable): number {
  return values.lengths.subarray(0, count).filter((length) => length !== NULL_LENGTH).length
}

/** How many records, from the first, hold so many values. */
function lengthHolding({ count, values }: RecordTable, wanted: number): number {
  let length = 0
  for (let held = 0; length < count && held < wanted; length++) if (values.lengths[length] !== NULL_LENGTH) held++
  return length
}
