import { countSeals, sum } from '../../../libs/audit/index.ts'
import type { Config, Route, Secrets } from '../../../libs/config/index.ts'
import { createSealer } from '../../../libs/envelope/index.ts'
import { type Cluster, readOffsets } from '../../../libs/kafka/index.ts'
import { createTransformer } from '../../../libs/transform/index.ts'
import { inspectTopics, TopicRules } from '../../migrator/index.ts'
import { budgetWarnings, recipeFindings, rehearsalProblems, rehearsalWarnings } from './findings.ts'
import { type Rehearsal, rehearse } from './rehearsal.ts'
import { sampleTopic, type TopicSample } from './sampling.ts'

export const DEFAULT_SAMPLE = 1000

export interface RouteCheckup {
  readonly route: Route
  readonly rehearsal: Rehearsal
  /** Offsets that the group has yet to read: an upper bound on records. */
  readonly backlog: number
}

export interface Checkup {
  readonly routes: readonly RouteCheckup[]
  /** The topics that `run` would create. */
  readonly missing: readonly string[]
  readonly topicProblems: readonly string[]
  readonly recordProblems: readonly string[]
  readonly warnings: readonly string[]
}

/** Writes nothing, and joins no group. `secrets` are those of `routes`. */
export async function checkUp(
  cluster: Cluster,
  config: Config,
  routes: readonly Route[],
  { keys, settings }: Secrets,
  sampleSize: number,
): Promise<Checkup> {
  const topics = await inspectTopics(cluster, routes)
  const checked: RouteCheckup[] = []
  const warnings = [...topics.warnings]
  for (const [index, route] of routes.entries()) {
    const transformer = createTransformer(settings[index], keys)
    warnings.push(...recipeFindings(route.from, settings[index]))
    if (!topics.found.has(route.from)) continue
    const output = topics.found.get(route.to) ?? topics.missing.find(({ name }) => name === route.to)
    const sample = await sampleTopic(cluster, route.from, sampleSize)
    const rehearsal = await rehearse(transformer, sample.stretches, output && new TopicRules(output, 0))
    checked.push({ route, rehearsal, backlog: await backlogOf(cluster, config.group, sample) })
    warnings.push(...rehearsalWarnings(route, rehearsal))
  }
  const { keyId, spendsNonces } = createSealer(keys.keyset)
  if (spendsNonces) {
    const seals = sum(
      checked,
      ({ backlog, rehearsal: { nonces, sampled } }) => backlog * (sampled ? nonces / sampled : 1),
    )
    warnings.push(...budgetWarnings(keyId, seals, (await countSeals(cluster, config)).get(keyId) ?? 0))
  }
  return {
    routes: checked,
    missing: topics.missing.map(({ name }) => name),
    topicProblems: topics.problems,
    recordProblems: checked.flatMap(({ route, rehearsal }) => rehearsalProblems(route, rehearsal)),
    warnings,
  }
}

async function backlogOf(cluster: Cluster, group: string, { logs }: TopicSample): Promise<number> {
  const committed = await readOffsets(cluster, group, logs, { stable: false })
  return sum(logs, ({ partition, start, end }) => Math.max(0, end - Math.max(start, committed[partition]?.offset ?? 0)))
}
