// Which dead letters a redrive may write.
import { type Spans, spanAt } from '../../../libs/bytes/index.ts'
import type { Route } from '../../../libs/config/index.ts'
import { OK, ResealError } from '../../../libs/errors/index.ts'
import {
  type Cluster,
  committedRanges,
  type Range,
  type RecordTable,
  read,
  type TopicPartition,
} from '../../../libs/kafka/index.ts'
import {
  type DeadLetter,
  OffsetSet,
  type Resolutions,
  readCheckpoints,
  readOwnLetter,
  readResolutions,
  stateOf,
} from '../../../libs/trail/index.ts'
import type { Transformer } from '../../../libs/transform/index.ts'

interface Surveyor {
  readonly cluster: Cluster
  /** The group of the route's workers. */
  readonly group: string
  readonly route: Route
  readonly transformer: Transformer
  readonly signal?: AbortSignal
}

/** One partition of a route's dead letters. */
export class Letters {
  /** Open letters that must not be written, because the output is compacted and their key has moved on. */
  readonly superseded = new OffsetSet()

  private constructor(
    private readonly input: TopicPartition,
    private readonly resolutions: Resolutions,
  ) {}

  /** By partition. */
  static async survey(surveyor: Surveyor, ranges: readonly Range[], compacted: boolean): Promise<Map<number, Letters>> {
    const { cluster, route, signal } = surveyor
    const resolutions = await readResolutions(
      cluster,
      route.deadLetter,
      ranges.map(({ partition }) => partition),
      signal,
    )
    const all = new Map<number, Letters>()
    for (const [index, range] of ranges.entries()) {
      const letters = new Letters({ topic: route.from, partition: range.partition }, resolutions[index])
      if (compacted) await letters.findSuperseded(surveyor, range)
      all.set(range.partition, letters)
    }
    return all
  }

  /** Undefined for a letter that is resolved, and for a record that is no letter of this route. */
  open(records: RecordTable, index: number): DeadLetter | undefined {
    return stateOf(this.resolutions, records.offsets[index]) === 'open'
      ? readOwnLetter(records, index, this.input)
      : undefined
  }

  /** A letter is current only if the input still holds it, as the last record of its key. */
  private async findSuperseded(surveyor: Surveyor, range: Range): Promise<void> {
    const { cluster, group, signal } = surveyor
    const { input } = this
    const candidates: { offset: number; source: number; key: string }[] = []
    const latest = new Map<string, number>()
    const notInOutput = new OffsetSet()
    await forEachKey(surveyor, range, (records, index, key) => {
      const offset = records.offsets[index]
      const state = stateOf(this.resolutions, offset)
      const source = readOwnLetter(records, index, input)?.source.offset
      if (source === undefined || state === 'redriven') return
      notInOutput.add(source)
      if (state !== 'open' || typeof key !== 'string') return
      candidates.push({ offset, source, key })
      latest.set(key, -1)
    })
    if (candidates.length === 0) return
    const [checkpoint] = await readCheckpoints(cluster, group, [input], { stable: true, signal })
    const [{ start: logStart, end }] = await committedRanges(cluster, [input])
    const oldest = candidates.reduce((first, { source }) => Math.min(first, source), end)
    await forEachKey(surveyor, { ...input, start: Math.max(logStart, oldest), end }, (records, index, key) => {
      const offset = records.offsets[index]
      if (typeof key === 'string' && latest.has(key)) latest.set(key, offset)
      if (key === undefined && offset < (checkpoint?.offset ?? end) && !notInOutput.has(offset))
        throw unknownKey(input, offset)
    })
    for (const { offset, source, key } of candidates) if (latest.get(key) !== source) this.superseded.add(offset)
  }
}

function unknownKey({ topic, partition }: TopicPartition, offset: number): ResealError {
  return new ResealError(
    'refused',
    `Today's recipes cannot read offset ${offset} of ${topic}, partition ${partition}, so a redriven record could overwrite that newer value.`,
    'Put back the recipes that the workers had, beside the new ones.',
  )
}

/**
 * Keys as the output has them: two encryptions of one key may differ in the input.
 * An encrypted one is undefined if its record cannot be read.
 */
async function forEachKey(
  { cluster, route, transformer, signal }: Surveyor,
  range: Range,
  visit: (records: RecordTable, index: number, key: string | null | undefined) => void,
): Promise<void> {
  for await (const chunk of read(cluster, [range], { signal })) {
    for (let { records } = chunk; records.count > 0; ) {
      const done: { count: number; keys: Spans; reasons?: Uint8Array } = route.key
        ? await transformer.transform(records)
        : records
      for (let index = 0; index < done.count; index++) {
        const readable = (done.reasons?.[index] ?? OK) === OK
        visit(records, index, readable ? (spanAt(done.keys, index)?.toString('latin1') ?? null) : undefined)
      }
      records = records.slice(done.count, records.count)
    }
  }
}
