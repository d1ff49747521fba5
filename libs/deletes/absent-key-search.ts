import { NULL_LENGTH } from '../bytes/index.ts'
import { ExternalSorter } from '../digests/index.ts'
import {
  type Cluster,
  confirmLeaders,
  describeTopics,
  isCompacted,
  LogFollower,
  listOffsets,
  type TopicDescription,
} from '../kafka/index.ts'
import { collectLiveValues, compareDigests, findOrphans, type LiveValue } from './orphans.ts'
import type { RecordKeyReader } from './record-key-reader.ts'

export interface KeyedRoute {
  readonly from: string
  readonly to: string
  readonly keyReader: RecordKeyReader
}

/** A key that is live in a partition of the output, while the input has neither that record nor a later one of the key. */
export interface AbsentKey extends LiveValue {
  readonly partition: number
  /**
   * - `deleted`: only a tombstone that has since been cleaned can have removed it.
   * - `moved`: the same, but the key has a value in another partition of the input.
   * - `trimmed`: it lay before the input's start, so retention may have removed it.
   * - `unreadable`: its key cannot be read, or that of a later input record, which may be the same key.
   */
  readonly cause: 'deleted' | 'moved' | 'trimmed' | 'unreadable'
}

type KeyOccurrence = { readonly key: string; readonly partition: number } & (
  | { readonly of: 'orphan'; readonly at: number; readonly source: number }
  | { readonly of: 'input'; readonly offset: number; readonly tombstone: boolean }
  /** A record that was written to the output after its live values were collected. */
  | { readonly of: 'newer' }
)

/** What the search keeps about a partition in which it has found orphans. */
interface PartitionWithOrphans {
  readonly output: LogFollower
  readonly firstSource: number
  /** The last offset of the input whose key cannot be read. */
  lastUnreadable: number
  inputStart: number
}

/**
 * Finds the keys that live on in the output of a compacted input which no longer has them. `verify` and `check --all`
 * report them, and `reseal tombstones` deletes them.
 *
 * The cleaner removes a record only for a later one of the same key. So if the input holds neither the source of a live
 * value (an orphan) nor any later record of its key, the last of those was a tombstone. Workers, producers and the
 * cleaner may all go on meanwhile. Keys are matched by sorting digests on disk, so memory is flat.
 */
export class AbsentKeySearch {
  /** Partitions of the input that are not the logs that the output was copied from. Nothing is said of their keys. */
  readonly mismatchedPartitions: number[] = []
  private readonly withOrphans = new Map<number, PartitionWithOrphans>()
  private readonly occurrences = new ExternalSorter<KeyOccurrence>((a, b) => compareDigests(a.key, b.key))

  private constructor(
    private readonly cluster: Cluster,
    private readonly route: KeyedRoute,
    private readonly input: TopicDescription,
    readonly output: TopicDescription,
  ) {}

  /** Undefined where no delete can have been missed: the input is not compacted, or there is no output yet. */
  static async open(cluster: Cluster, route: KeyedRoute): Promise<AbsentKeySearch | undefined> {
    const topics = await describeTopics(cluster, [route.from, route.to])
    const [input, output] = [topics.get(route.from), topics.get(route.to)]
    if (!input || !output || !isCompacted(input)) return undefined
    // A leader that is cut off lacks the latest keys, which would then count as deleted.
    await confirmLeaders(cluster, [route.from, route.to])
    return new AbsentKeySearch(cluster, route, input, output)
  }

  /** Call it once. Without `partitions` it searches all of them, and only then can it tell `moved` from `deleted`. */
  async run(found: (absent: AbsentKey) => void, partitions?: readonly number[]): Promise<void> {
    const all = Array.from({ length: this.input.partitions }, (_, partition) => partition)
    try {
      for (const partition of partitions ?? all) {
        if (partition < Math.min(all.length, this.output.partitions)) await this.addOrphans(partition, found)
      }
      if (this.withOrphans.size === 0) return
      for (const partition of partitions ? this.withOrphans.keys() : all) {
        await this.addInput(partition, partitions ? this.stateOf(partition).firstSource : 0)
      }
      // This comes last, since a worker may have copied a tombstone that was then cleaned before the input was read.
      for (const partition of this.withOrphans.keys()) await this.addNewerOutput(partition)
      this.reportAbsentKeys(found)
    } finally {
      this.occurrences.close()
    }
  }

  /** After `run`, for a partition with absent keys: the output had no later record of any of them below this offset. */
  outputReadTo(partition: number): number {
    return this.stateOf(partition).output.position
  }

  private async addOrphans(partition: number, found: (absent: AbsentKey) => void): Promise<void> {
    const { cluster } = this
    const { from, to, keyReader } = this.route
    const input = { topic: from, partition }
    const output = new LogFollower(cluster, { topic: to, partition })
    const values = new ExternalSorter<LiveValue>((a, b) => a.source - b.source)
    let firstSource = Number.POSITIVE_INFINITY
    try {
      await collectLiveValues(output, input, keyReader, values)
      const matches = await findOrphans(new LogFollower(cluster, input), keyReader, values.sorted(), (value) => {
        const { key, at, source } = value
        firstSource = Math.min(firstSource, source)
        if (key === undefined) found({ partition, cause: 'unreadable', ...value })
        else this.occurrences.add({ of: 'orphan', key, partition, at, source })
      })
      if (!matches) this.mismatchedPartitions.push(partition)
      else if (firstSource < Number.POSITIVE_INFINITY) {
        this.withOrphans.set(partition, { output, firstSource, lastUnreadable: -1, inputStart: 0 })
      }
    } finally {
      values.close()
    }
  }

  private async addInput(partition: number, start: number): Promise<void> {
    const log = { topic: this.route.from, partition }
    const state = this.withOrphans.get(partition)
    for await (const records of new LogFollower(this.cluster, log, start).read()) {
      for (const [index, key] of (await this.route.keyReader.input(records)).entries()) {
        const offset = records.offsets[index]
        const tombstone = records.values.lengths[index] === NULL_LENGTH
        if (key) this.occurrences.add({ of: 'input', key, partition, offset, tombstone })
        else if (key === undefined && state) state.lastUnreadable = offset
      }
    }
    // Ask for the start after reading, so that it covers whatever retention removed meanwhile.
    if (state) [state.inputStart] = await listOffsets(this.cluster, [log], 'start')
  }

  private async addNewerOutput(partition: number): Promise<void> {
    for await (const records of this.stateOf(partition).output.read()) {
      for (const { plain } of this.route.keyReader.output(records)) {
        if (plain) this.occurrences.add({ of: 'newer', key: plain, partition })
      }
    }
  }

  private reportAbsentKeys(found: (absent: AbsentKey) => void): void {
    for (const { key, orphans, lastInput, newer } of foldByKey(this.occurrences.sorted())) {
      for (const { partition, at, source } of orphans) {
        const state = this.withOrphans.get(partition)
        if (!state || newer.has(partition) || (lastInput.get(partition)?.offset ?? -1) >= source) continue
        const elsewhere = [...lastInput.values()].some((last) => last.partition !== partition && !last.tombstone)
        found({ key, partition, at, source, cause: causeOf(source, state, elsewhere) })
      }
    }
  }

  private stateOf(partition: number): PartitionWithOrphans {
    return this.withOrphans.get(partition) as PartitionWithOrphans
  }
}

function causeOf(source: number, state: PartitionWithOrphans, livesElsewhere: boolean): AbsentKey['cause'] {
  if (source < state.inputStart) return 'trimmed'
  if (source < state.lastUnreadable) return 'unreadable'
  return livesElsewhere ? 'moved' : 'deleted'
}

/** All that was seen of one key. The map and the set are by partition. */
interface KeyHistory {
  readonly key: string
  readonly orphans: Extract<KeyOccurrence, { of: 'orphan' }>[]
  readonly lastInput: Map<number, Extract<KeyOccurrence, { of: 'input' }>>
  readonly newer: Set<number>
}

function* foldByKey(occurrences: Iterable<KeyOccurrence>): Generator<KeyHistory> {
  let history: KeyHistory | undefined
  for (const seen of occurrences) {
    if (history?.key !== seen.key) {
      if (history) yield history
      history = { key: seen.key, orphans: [], lastInput: new Map(), newer: new Set() }
    }
    if (seen.of === 'orphan') history.orphans.push(seen)
    else if (seen.of === 'newer') history.newer.add(seen.partition)
    else if (seen.offset > (history.lastInput.get(seen.partition)?.offset ?? -1)) {
      history.lastInput.set(seen.partition, seen)
    }
  }
  if (history) yield history
}
