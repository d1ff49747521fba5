// A route's own transformer, run on a sample. What it seals is measured and thrown away.
import { NULL_LENGTH } from '../../../libs/bytes/index.ts'
import { type FailureReason, OK, REASON, reasonName } from '../../../libs/errors/index.ts'
import type { RecordTable } from '../../../libs/kafka/index.ts'
import type { Outcomes, Transformer } from '../../../libs/transform/index.ts'
import type { TopicRules } from '../../migrator/index.ts'
import type { Stretch } from './sampling.ts'

/** Records that each need a slow key are left out after this long. */
const REHEARSAL_MS = 10_000
/** About what a batch's header, a record's lengths and `reseal.source` add to a record. */
const RECORD_OVERHEAD_BYTES = 128

interface Failure {
  count: number
  /** The first record that failed so, and why. */
  readonly partition: number
  readonly offset: number
  readonly message: string
}

export interface Rehearsal {
  sampled: number
  sealed: number
  tombstones: number
  failed: number
  /** Records with something to decrypt. */
  tried: number
  nonces: number
  /** Of the values that were sealed. */
  readonly bytes: { before: number; after: number }
  readonly failures: Partial<Record<FailureReason, Failure>>
  /** How many records each recipe read, and how many strings each field or header matched. */
  readonly recipes: Map<string, number>
  readonly fields: Map<string, number>
  /** By `the oldest records of partition 3` and its like. */
  readonly ends: Map<string, { tried: number; failed: number }>
}

/** `rules` are the output topic's. */
export async function rehearse(
  transformer: Transformer,
  stretches: readonly Stretch[],
  rules?: TopicRules,
): Promise<Rehearsal> {
  const zeros = (names: readonly string[]) => new Map(names.map((name) => [name, 0]))
  const result: Rehearsal = {
    ...{ sampled: 0, sealed: 0, tombstones: 0, failed: 0, tried: 0, nonces: 0 },
    bytes: { before: 0, after: 0 },
    failures: {},
    recipes: zeros(transformer.recipeNames),
    fields: zeros(transformer.fieldPaths),
    ends: new Map(),
  }
  const deadline = performance.now() + REHEARSAL_MS
  const queue = [...stretches]
  for (let stretch = queue.shift(); stretch && performance.now() < deadline; stretch = queue.shift()) {
    const { records } = stretch
    const outcomes = await transformer.transform(records)
    if (outcomes.count < records.count)
      queue.push({ ...stretch, records: records.slice(outcomes.count, records.count) })
    for (const [index, path] of transformer.fieldPaths.entries()) add(result.fields, path, outcomes.fieldMatches[index])
    for (const spent of outcomes.seals.values()) result.nonces += spent
    for (let index = 0; index < outcomes.count; index++) {
      const refusal = outcomes.reasons[index] === OK && rules ? refusalOf(rules, records, outcomes, index) : undefined
      const reason = refusal?.reason ?? outcomes.reasons[index]
      count(result, stretch, outcomes, index, reason)
      if (reason === OK) {
        if (outcomes.wasTried(index)) add(result.recipes, transformer.recipeNames[outcomes.recipes[index]], 1)
        continue
      }
      const name = reasonName(reason)
      const message = refusal?.message ?? transformer.explain(index)
      result.failures[name] ??= { count: 0, partition: stretch.partition, offset: records.offsets[index], message }
      result.failures[name].count++
    }
  }
  return result
}

function count(
  result: Rehearsal,
  { records, partition, end }: Stretch,
  outcomes: Outcomes,
  index: number,
  reason: number,
): void {
  const tried = Number(reason !== OK || outcomes.wasTried(index))
  const failed = Number(reason !== OK)
  const place = `the ${end} records of partition ${partition}`
  const before = result.ends.get(place) ?? { tried: 0, failed: 0 }
  result.ends.set(place, { tried: before.tried + tried, failed: before.failed + failed })
  result.sampled++
  result.tried += tried
  if (failed) result.failed++
  else if (records.values.lengths[index] === NULL_LENGTH) result.tombstones++
  else {
    result.sealed++
    result.bytes.before += records.values.lengths[index]
    result.bytes.after += outcomes.values.lengths[index]
  }
}

function refusalOf(rules: TopicRules, records: RecordTable, { keys, values }: Outcomes, index: number) {
  if (rules.judge({ records, keys, values }, index, Date.now()) !== OK) {
    const isKeyless = rules.needsKey && keys.lengths[index] === NULL_LENGTH
    const why = isKeyless ? 'is compacted, and the record has no key' : "refuses the record's timestamp"
    return { reason: REASON.rejected, message: `${rules.name} ${why}.` }
  }
  const size = keys.lengths[index] + values.lengths[index] + records.headerBytes.lengths[index]
  if (size + RECORD_OVERHEAD_BYTES <= rules.maxBytes) return undefined
  return {
    reason: REASON['too-large'],
    message: `${rules.name} takes no record over ${rules.maxBytes} bytes (max.message.bytes).`,
  }
}

function add(counts: Map<string, number>, name: string, count: number): void {
  counts.set(name, (counts.get(name) ?? 0) + count)
}
