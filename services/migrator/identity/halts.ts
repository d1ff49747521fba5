// The checks at the start of each session, which halt a route whose topics or keys are not those that it began with.
import {
  holdsKey,
  type IdentityProblem,
  type RouteSecrets,
  recreatedInputProblem,
} from '../../../libs/identity/index.ts'
import { type Cluster, readTopicIds, type TopicIds } from '../../../libs/kafka/index.ts'
import { type Checkpoint, type KeyIdentity, usedKeysOf } from '../../../libs/migration/index.ts'
import type { JobPlan, RoutePlan } from '../jobs/plan.ts'
import { MissingKeyHalt, RouteHalt } from '../route-halt.ts'
import { findJobProblems, IN_SESSION, joinProblems } from './problems.ts'

export async function requireSameIdentity(
  cluster: Cluster,
  plan: JobPlan,
  routePlan: RoutePlan,
  ids: TopicIds,
  secrets: RouteSecrets,
): Promise<void> {
  const { route, outputTopic: to, deadLetterTopic: deadLetter } = routePlan
  const problems: IdentityProblem[] = (await isSourceRecreated(cluster, routePlan, ids))
    ? [recreatedInputProblem({ group: plan.group, from: route.from, to, deadLetter, isReplay: plan.kind === 'replay' })]
    : await findJobProblems(cluster, plan, routePlan, secrets, IN_SESSION)
  if (problems.length === 0) return
  const { message, hint } = joinProblems(problems)
  const Halt = problems.every(({ subject }) => subject === 'keys') ? MissingKeyHalt : RouteHalt
  throw new Halt(route.from, `${route.from} halted. ${message}`, hint)
}

/** Halts the route if this worker lacks one of the `announced` keys, which the group's members seal the route with. */
export function requirePeersKeys(
  { route }: RoutePlan,
  announced: readonly KeyIdentity[],
  { keys }: RouteSecrets,
): void {
  const [id] = announced.find((key) => !holdsKey(keys, key)) ?? []
  if (id === undefined) return
  throw new MissingKeyHalt(
    route.from,
    `${route.from} halted: its workers have different keysets. Another seals with key ${id}, which this worker’s keyset lacks. Nothing was lost.`,
    'Give every worker the same keyset, and restart them. reseal check shows whether a keyset has all the keys that have sealed records.',
  )
}

/** Whether the commit that stored the checkpoint sealed records with a key that this worker lacks. */
export function lacksKeyOfLastCommit(checkpoint: Checkpoint, { keys }: RouteSecrets): boolean {
  return usedKeysOf(checkpoint).some(
    ([id, fingerprint, until]) => until === checkpoint.offset && !holdsKey(keys, [id, fingerprint]),
  )
}

/**
 * Compares the topic's id with the plan's. The checkpoints cannot show this, because Kafka drops them with a deleted
 * topic.
 */
async function isSourceRecreated(
  cluster: Cluster,
  { sourceTopic, sourceTopicId }: RoutePlan,
  ids: TopicIds,
): Promise<boolean> {
  const differs = (current: TopicIds): boolean =>
    sourceTopicId !== undefined && (current.get(sourceTopic) ?? sourceTopicId) !== sourceTopicId
  if (!differs(ids)) return false
  cluster.invalidateMetadata()
  return differs(await readTopicIds(cluster, [sourceTopic]))
}
