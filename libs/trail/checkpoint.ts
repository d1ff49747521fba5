import { z } from 'zod'
import { type Cluster, type GroupOffset, type OffsetOptions, readOffsets, type TopicPartition } from '../kafka/index.ts'

/** Offset metadata holds 4,096 bytes. Keys that were rotated out longest ago are forgotten first. */
const COUNTED_KEYS = 32

const count = z.number().int().nonnegative()

const noteSchema = z.object({
  v: z.literal(1),
  /** The offset from which the input has been read without a break. The counts run from here. */
  start: count,
  /** Where a replay or a redrive stops. */
  end: count.optional(),
  /** Which run of a redrive this is. */
  pass: z.string().optional(),
  /** The position was once set from outside, so the output may hold a source twice, or out of order. */
  reset: z.literal(true).optional(),
  sealed: count,
  tombstones: count,
  /** By reason. */
  failed: z.record(z.string(), count),
  /** Nonces spent, as pairs of key id and count, the latest key last. */
  seals: z.array(z.tuple([count, count])),
  /** When it was committed, by the worker's clock. */
  at: z.number(),
  /** Of the last record read. */
  timestamp: z.number().optional(),
})

/** The metadata of a committed offset. It commits with the records, so its counts are exact. */
type Note = z.infer<typeof noteSchema>

export interface Checkpoint extends TopicPartition {
  readonly offset: number
  readonly note: Note
}

export function emptyNote(start: number): Note {
  return { v: 1, start, sealed: 0, tombstones: 0, failed: {}, seals: [], at: 0 }
}

export function encodeCheckpoint({ topic, partition, offset, note }: Checkpoint): GroupOffset {
  return { topic, partition, offset, metadata: JSON.stringify({ ...note, seals: note.seals.slice(-COUNTED_KEYS) }) }
}

/** An offset without our metadata was committed by another tool. */
export function decodeCheckpoint({ topic, partition, offset, metadata }: GroupOffset): Checkpoint {
  try {
    return { topic, partition, offset, note: noteSchema.parse(JSON.parse(metadata)) }
  } catch {
    return { topic, partition, offset, note: { ...emptyNote(offset), reset: true } }
  }
}

/** As `readOffsets`. */
export async function readCheckpoints(
  cluster: Cluster,
  group: string,
  partitions: readonly TopicPartition[],
  options: OffsetOptions,
): Promise<(Checkpoint | undefined)[]> {
  return (await readOffsets(cluster, group, partitions, options)).map((offset) => offset && decodeCheckpoint(offset))
}
