// Resolves conflicts between recipes. Two recipes may decrypt one value to different plaintexts that both pass
// `expect`. The route must then limit each recipe, with `only`, to the offsets that it wrote. If the samples do not
// show exactly where one recipe ends and the other begins, there is no route.
import type { Only } from '../../legacy/index.ts'
import { plausibilityBits } from '../../legacy/index.ts'
import { describeOffsets, type OffsetSpan, samplesByPartition } from '../eras.ts'
import type { CiphertextLocation, LocationSample } from '../locations.ts'
import type { Sample } from '../sample.ts'
import { describeCount, type RouteMessages } from './messages.ts'

/** The samples that pass `expect` under one recipe, with their plaintexts. */
export type PassedSamples = ReadonlyMap<LocationSample, Buffer>

/** Which records of the topic have been seen: all the sampled ones, and the ranges that were read without a gap. */
export interface SampleCoverage {
  readonly records: readonly Sample[]
  readonly fullyRead: readonly OffsetSpan[]
}

/** Consecutive samples of one partition that one recipe wrote. `owner` is that recipe's index. */
interface Run {
  readonly owner: number
  readonly first: LocationSample
  last: LocationSample
}

/** One plaintext is the right one if it is this much more plausible, in bits. */
const DECISIVE = 16
/** With shorter runs than this on average, or more of them, two producers wrote side by side. */
const LEAST_MEAN_RUN = 8
const MAX_RUNS = 6
const MAX_USUAL_BYTES = 160

/** For each recipe, the `only` limits that it needs, or undefined if it may be tried on every record. */
export function offsetLimitsOf(
  location: CiphertextLocation,
  passed: readonly PassedSamples[],
  coverage: SampleCoverage,
  messages: RouteMessages,
): (Only[] | undefined)[] {
  const differ = (sample: LocationSample) =>
    new Set(passed.flatMap((one) => one.get(sample)?.toString('latin1') ?? [])).size > 1
  const contested = passed.length > 1 ? location.samples.filter(differ) : []
  if (contested.length === 0) return []
  const owners = ownersOf(location.samples, new Set(contested), passed)
  const limited = passed.map((one, index) =>
    contested.some((sample) => one.has(sample) && owners.get(sample) !== index),
  )
  const isRival = passed.map((one) => contested.some((sample) => one.has(sample)))
  const owned = location.samples.filter((sample) => isRival[owners.get(sample) ?? -1])
  const partitions = samplesByPartition(owned).map((samples) => runsOf(samples, owners))

  const refuse = (why: string): [] => {
    messages.obstacles.push(
      `Two recipes read ${describeCount(contested, location)} differently, and ${why}. Give --expect a pattern that only a whole, ` +
        'right plaintext matches, or limit each recipe by hand with only: see docs/recipes.md.',
    )
    return []
  }
  const changes = partitions.flatMap((runs) => runs.slice(1).map((run, index) => [runs[index].last, run.first]))
  if (owned.length === 0 || owned.some(({ offset }) => offset === undefined))
    return refuse('nothing says which records are whose')
  if (partitions.some((runs) => runs.length > MAX_RUNS) || changes.length * LEAST_MEAN_RUN > owned.length) {
    return refuse('their records lie among each other')
  }
  const undecided = contested.filter((sample) => !owners.has(sample))
  const atChange = undecided.filter((sample) => changes.some(([last, next]) => isBetween(sample, gapOf(last, next))))
  if (atChange.length > 0)
    return refuse(`either could have written the records at the change${describeOffsets(atChange)}`)
  const unseen = changes.map(([last, next]) => gapOf(last, next)).filter((gap) => !isCovered(gap, coverage))
  if (unseen.length > 0) {
    messages.wanted.push(...unseen)
    const ends = unseen.flatMap(({ partition, from, to }) =>
      [from, to].map((offset) => ({ ...owned[0], partition, offset })),
    )
    return refuse(`one gives way to the other among records that were not sampled${describeOffsets(ends)}`)
  }
  messages.advice.push(
    `Two recipes read ${describeCount(contested, location)} differently, so only says which offsets are whose. ` +
      'Those offsets hold for this topic alone, and not for a copy of it.',
  )
  return limited.map((isLimited, owner) => (isLimited ? onlyOf(partitions, owner) : undefined))
}

/** The recipe that wrote each sample, where the evidence says. */
function ownersOf(
  samples: readonly LocationSample[],
  contested: ReadonlySet<LocationSample>,
  passed: readonly PassedSamples[],
): Map<LocationSample, number> {
  const usual = new Set<number>()
  for (const one of passed)
    for (const [sample, plaintext] of one) if (!contested.has(sample)) for (const byte of plaintext) usual.add(byte)
  // Binary data has nearly every byte, so there it would be luck which plaintext has only usual ones.
  const isUsual = (plaintext: Buffer) => usual.size <= MAX_USUAL_BYTES && plaintext.every((byte) => usual.has(byte))
  const beats = (mine: Buffer, theirs: Buffer): boolean => {
    if (isPadded(theirs, mine) !== isPadded(mine, theirs)) return isPadded(theirs, mine)
    // If one plaintext is the other with a block in front, and passes `expect`, that block was data and not an IV.
    if (mine.length !== theirs.length && endsWith(mine, theirs) !== endsWith(theirs, mine))
      return mine.length > theirs.length
    const lead = plausibilityBits(mine) - plausibilityBits(theirs)
    return lead >= DECISIVE || (lead > -DECISIVE && isUsual(mine) && !isUsual(theirs))
  }
  const owners = new Map<LocationSample, number>()
  for (const sample of samples) {
    const readings = passed.map((one) => one.get(sample))
    const owner = readings.findIndex(
      (mine) => mine && readings.every((theirs) => !theirs || mine.equals(theirs) || beats(mine, theirs)),
    )
    if (owner >= 0) owners.set(sample, owner)
  }
  return owners
}

/**
 * Whether `longer` is `plaintext` with its PKCS#7 padding left on. Padding of 9, 10 or 13 bytes is white space, and so
 * passes for text.
 */
function isPadded(longer: Buffer, plaintext: Buffer): boolean {
  const count = longer.length - plaintext.length
  return count > 0 && longer.equals(Buffer.concat([plaintext, Buffer.alloc(count, count)]))
}

function endsWith(bytes: Buffer, end: Buffer): boolean {
  return bytes.length >= end.length && bytes.subarray(bytes.length - end.length).equals(end)
}

function runsOf(samples: readonly LocationSample[], owners: ReadonlyMap<LocationSample, number>): Run[] {
  const runs: Run[] = []
  for (const sample of samples) {
    const owner = owners.get(sample) as number
    const run = runs.at(-1)
    if (run?.owner === owner) run.last = sample
    else runs.push({ owner, first: sample, last: sample })
  }
  return runs
}

function gapOf({ partition = 0, offset: last = 0 }: Sample, { offset: next = 0 }: Sample): OffsetSpan {
  return { partition, from: last + 1, to: next - 1 }
}

function isBetween({ partition = 0, offset = -1 }: Sample, range: OffsetSpan): boolean {
  return partition === range.partition && offset >= range.from && offset <= range.to
}

/** Whether every record of the gap is among the samples. */
function isCovered(gap: OffsetSpan, { records, fullyRead }: SampleCoverage): boolean {
  const sampled = records.flatMap((record) =>
    isBetween(record, gap) ? { from: record.offset as number, to: record.offset as number } : [],
  )
  const known = [...sampled, ...fullyRead.filter(({ partition }) => partition === gap.partition)].sort(
    (a, b) => a.from - b.from,
  )
  return known.reduce((next, { from, to }) => (from <= next ? Math.max(next, to + 1) : next), gap.from) > gap.to
}

/** One `only` holds one range for each partition, so a recipe that came back into use later gets a second one. */
function onlyOf(partitions: readonly Run[][], owner: number): Only[] {
  const limits: Record<string, { from?: number; before?: number }>[] = []
  for (const runs of partitions) {
    const ranges = runs.flatMap((run, index) => {
      const next = runs[index + 1]
      return run.owner === owner
        ? { ...(index > 0 && { from: run.first.offset }), ...(next && { before: next.first.offset }) }
        : []
    })
    for (const [index, range] of ranges.entries())
      limits[index] = { ...limits[index], [runs[0].first.partition ?? 0]: range }
  }
  return limits.map((offsets) => ({ offsets }))
}
