import type { Chunk } from '../../../libs/kafka/index.ts'

/** The first `count` records. What lies between them and the next, such as markers, goes with them. */
export function headOf(chunk: Chunk, count: number): Chunk {
  const { records } = chunk
  return count >= records.count
    ? chunk
    : { ...chunk, records: records.slice(0, count), nextOffset: records.offsets[count] }
}

export function restOf(chunk: Chunk, count: number): Chunk | undefined {
  const { records } = chunk
  return count >= records.count ? undefined : { ...chunk, records: records.slice(count, records.count) }
}
