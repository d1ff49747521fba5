import type { TrueRecord } from './content.ts'
import { describeEra, type Era, pickEras, pickKeyScheme } from './eras.ts'
import { Hashes } from './hashes.ts'
import { type ConfigMistake, pickMistake } from './mistakes.ts'
import { type Damage, Producer, type TopicShape } from './producer.ts'
import { Random } from './random.ts'
import { hasRoute } from './routes.ts'
import { describeScheme, type Secrets } from './schemes.ts'

/** What befalls a migration after its first run. These need a broker. */
export const INCIDENTS = [
  'long-stop',
  'lowered-retention',
  'stale-backup',
  'changed-to',
  'replaced-keyset',
  'recreated-input',
  'recreated-output',
] as const

export type IncidentName = (typeof INCIDENTS)[number]

/** A topic's past with its true plaintexts, and what its operator gets wrong. The seed decides all of it. */
export interface History extends TopicShape {
  readonly seed: number
  readonly secrets: Secrets
  readonly records: readonly TrueRecord[]
  /** So many of them are there when the migration begins. The others follow its first run. */
  readonly backlog: number
  /** Whether retention removes the input's oldest records, before the first run or after it, and how many. */
  readonly trimmed?: 'before' | 'after'
  readonly trimmedCount: number
  /** The input is compressed, and its `retention.bytes` is little more than it holds. */
  readonly hasSizeLimit: boolean
  /** Where the first config comes from: `init`, or the operator, with or without a mistake. */
  readonly config: 'init' | 'by-hand' | ConfigMistake
  readonly incident?: IncidentName
  /** No record is damaged, and a config exists that reads them all. */
  readonly isClean: boolean
  readonly description: readonly string[]
}

const DAMAGES: readonly Damage[] = ['cut-short', 'flipped-bit', 'odd-plaintext']

/** On a broker, consecutive seeds take the incidents in turn, and three in ten have none. */
export function generateHistory(seed: number, onBroker = false): History {
  const random = new Random(seed)
  const incident: IncidentName | undefined = onBroker ? INCIDENTS[seed % (INCIDENTS.length + 3)] : undefined
  // An incident tests the most where nothing else is in the way of a safe verdict.
  const isCalm = incident !== undefined && random.chance(0.6)
  const eras = pickEras(random, isCalm ? 1 : random.pick([1, 2, 2, 2, 3, 3, 4]))
  const shape = pickShape(random, eras, incident)
  const password = () => random.bytes(24).toString('base64url')
  const secrets = { 'first.txt': password(), 'second.txt': password() }
  const hashes = new Hashes(seed)
  const producer = new Producer(random, secrets, shape, hashes)

  const description = [hashes.describe()]
  const total = random.int(150, 500)
  const weights = eras.reduce((sum, { weight }) => sum + weight, 0)
  const damagedEra = !isCalm && random.chance(0.25) ? random.pick(eras) : undefined
  for (const era of eras) {
    const first = producer.records.length
    const damagedBefore = producer.damaged
    const count = Math.ceil((total * era.weight) / weights) || random.int(1, 4)
    const damage = era === damagedEra ? random.pick(DAMAGES) : undefined
    // A column that is too narrow cuts most values short.
    const share = damage === 'cut-short' && random.chance(0.3) ? 0.8 : random.int(1, 8) / count
    for (let index = 0; index < count; index++) producer.write(era, random.chance(share) ? damage : undefined)
    const harm = damage ? `, ${producer.damaged - damagedBefore} ${damage}` : ''
    description.push(`records ${first} to ${first + count - 1}: ${describeEra(era)}${harm}`)
  }

  const { records, damaged } = producer
  const hasLater = incident === 'long-stop' || random.chance(incident ? 0.5 : 0.15)
  const trimTimes = onBroker ? (['before', 'after', 'after'] as const) : (['before'] as const)
  const plan = {
    backlog: hasLater ? Math.floor(records.length * 0.7) : records.length,
    trimmed: !shape.isCompacted && random.chance(incident ? 0.5 : 0.2) ? random.pick(trimTimes) : undefined,
    hasSizeLimit: incident === 'lowered-retention' || (onBroker && !shape.isCompacted && random.chance(0.3)),
    config: random.chance(0.4) ? ('init' as const) : isCalm ? ('by-hand' as const) : pickMistake(random, records),
    incident,
    isClean: damaged === 0 && hasRoute(records),
  }
  // Once the input is empty, no comparison of records can show that the output is not the one that was written.
  const isEmptied = isCalm && plan.trimmed === 'after' && (incident === 'changed-to' || incident === 'recreated-output')
  const trimmedCount = plan.trimmed ? Math.floor(plan.backlog / (isEmptied ? 1 : 3)) : 0
  const keys = typeof shape.keys === 'string' ? shape.keys : describeScheme(shape.keys)
  description.push(JSON.stringify({ ...shape, keys, ...plan, trimmedCount }))
  return { seed, secrets, records, description, ...shape, ...plan, trimmedCount }
}

function pickShape(random: Random, eras: readonly Era[], incident?: IncidentName): TopicShape {
  const isCompacted = incident ? incident === 'long-stop' : random.chance(0.2)
  const clearKeys = isCompacted ? (['plain', 'uuid'] as const) : (['none', 'plain', 'uuid'] as const)
  return {
    partitions: random.int(1, 3),
    isCompacted,
    keys: random.chance(0.15) ? pickKeyScheme(random, eras) : random.pick(clearKeys),
    tombstoneShare: isCompacted ? 0.15 : random.pick([0, 0, 0.03]),
    blankShare: random.pick([0, 0, 0.3]),
  }
}
