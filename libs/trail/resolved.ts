// A dead letter is resolved by a marker in the same partition number of `<deadLetter>.resolved`.
// The marker's key is the letter's position, `<topic>:<partition>:<offset>`, and its value says what became of it.
import { spanAt } from '../bytes/index.ts'
import { resolvedTopic } from '../config/index.ts'
import {
  awaitStable,
  type Cluster,
  countPartitions,
  listOffsets,
  RecordTable,
  read,
  type Source,
} from '../kafka/index.ts'
import { OffsetSet } from './offset-set.ts'
import { formatPosition, parsePosition, type SourcePosition } from './source.ts'

/** `superseded`: a later record has the same key, so on a compacted output this one must not be written. */
export type Resolution = 'redriven' | 'superseded'

/** The offsets, in one partition of the dead-letter topic, of the letters that are no longer open. */
export type Resolutions = Record<Resolution, OffsetSet>

export function stateOf(resolutions: Resolutions | undefined, offset: number): Resolution | 'open' {
  return resolutions?.redriven.has(offset) ? 'redriven' : resolutions?.superseded.has(offset) ? 'superseded' : 'open'
}

export function resolutionMarker(letter: SourcePosition, resolution: Resolution): Source {
  const records = RecordTable.single(Buffer.from(formatPosition(letter)), Buffer.from(resolution), Date.now())
  return { records, keys: records.keys, values: records.values }
}

/** In the order of `partitions`. Waits for a redrive's open transaction to be decided. */
export async function readResolutions(
  cluster: Cluster,
  deadLetter: string,
  partitions: readonly number[],
  signal?: AbortSignal,
): Promise<Resolutions[]> {
  const topic = resolvedTopic(deadLetter)
  const found = new Map(partitions.map((each) => [each, { redriven: new OffsetSet(), superseded: new OffsetSet() }]))
  const count = (await countPartitions(cluster, [topic])).get(topic) ?? 0
  const existing = partitions.filter((partition) => partition < count).map((partition) => ({ topic, partition }))
  const ends = await awaitStable(cluster, existing, signal)
  const starts = await listOffsets(cluster, existing, 'start')
  const ranges = existing.map((at, index) => ({ ...at, start: starts[index], end: ends[index] }))
  for await (const { records, partition } of read(cluster, ranges, { signal })) {
    for (let index = 0; index < records.count; index++) {
      const letter = parsePosition(spanAt(records.keys, index))
      const resolution = spanAt(records.values, index)?.toString()
      if (letter?.topic !== deadLetter || letter.partition !== partition) continue
      if (resolution === 'redriven' || resolution === 'superseded')
        found.get(partition)?.[resolution].add(letter.offset)
    }
  }
  return [...found.values()]
}
