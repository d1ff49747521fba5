// Draws a schedule of faults from a seed. A step of it is one fault, or two or three that overlap.
import { createHash } from 'node:crypto'
import { FAULTS } from './faults.ts'

/** By name: how many faults overlap, and how often such a step comes in a round of the schedule. */
export const OVERLAPS = { 'two at once': { size: 2, times: 10 }, 'three at once': { size: 3, times: 10 } }

/** An overlap draws its faults by their `times`, but no more than this, so that the rare ones meet each other too. */
const MOST_WEIGHT_IN_OVERLAPS = 3

const clash = (a, b) => a === b || FAULTS[a].targets.some((target) => FAULTS[b].targets.includes(target))

export function seeded(seed: string) {
  let draws = 0
  const between = (low, high) =>
    low + (createHash('sha256').update(`${seed} ${draws++}`).digest().readUInt32BE() % (high - low))
  const shuffle = (items) =>
    items
      .map((item) => [between(0, 2 ** 32), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item)
  return { between, shuffle, pick: (items) => items[between(0, items.length)] }
}

/**
 * Rounds in which each kind comes its `times`, until there are `count` faults, or else each kind once. With `only`, the
 * schedule has only the kinds whose name that matches, and an overlap draws from those too if there are any.
 */
export function scheduleOf(seed: string, count?: number, only = /./): { kind: string; faults: string[] }[] {
  const random = seeded(seed)
  const kinds = Object.entries({ ...FAULTS, ...OVERLAPS }).filter(([name]) => only.test(name))
  if (kinds.length === 0) throw new Error(`No kind of fault matches ${only}.`)
  const matching = Object.keys(FAULTS).filter((name) => only.test(name))
  const overlapping = (matching.length > 0 ? matching : Object.keys(FAULTS)).flatMap((name) =>
    Array(Math.min(FAULTS[name].times, MOST_WEIGHT_IN_OVERLAPS)).fill(name),
  )
  const stepOf = (kind, most) => {
    if (kind in FAULTS) return { kind, faults: [kind] }
    const faults = []
    for (const name of random.shuffle(overlapping)) {
      if (!faults.some((other) => clash(name, other)) && faults.length < Math.min(most, OVERLAPS[kind].size))
        faults.push(name)
    }
    return { kind: Object.keys(OVERLAPS).find((name) => OVERLAPS[name].size === faults.length) ?? faults[0], faults }
  }
  if (count === undefined) return random.shuffle(kinds).map(([kind]) => stepOf(kind, Infinity))
  const [pending, steps] = [[], []]
  for (let left = count; left > 0; left -= steps.at(-1).faults.length) {
    if (pending.length === 0)
      pending.push(...random.shuffle(kinds.flatMap(([name, { times }]) => Array(times).fill(name))))
    steps.push(stepOf(pending.shift(), left))
  }
  return steps
}
