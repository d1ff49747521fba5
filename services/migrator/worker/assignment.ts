import { ResealError } from '../../../libs/errors/index.ts'
import { sealingKeysOf } from '../../../libs/identity/index.ts'
import {
  type Cluster,
  describeTopics,
  type Generation,
  groupBy,
  increasePartitions,
  inParallel,
  KafkaError,
  readTopicIds,
  startEarly,
  type TopicDescription,
} from '../../../libs/kafka/index.ts'
import { type Checkpoint, decodeAnnouncedKeys, readCheckpoints } from '../../../libs/migration/index.ts'
import { addPartitionsCommand, TopicRules } from '../../../libs/topics/index.ts'
import { withIdentity } from '../identity/checkpoint-identity.ts'
import { lacksKeyOfLastCommit, requirePeersKeys, requireSameIdentity } from '../identity/halts.ts'
import { JOBS } from '../jobs/index.ts'
import { ROUTES_AT_ONCE, type RoutePlan } from '../jobs/plan.ts'
import { AssignedRoute } from '../loop/assigned-route.ts'
import { RouteHalt } from '../route-halt.ts'
import type { WorkerContext } from './options.ts'

interface AssignmentOptions {
  readonly activeRoutes: readonly RoutePlan[]
  readonly generation: Generation
  readonly clockMarginMs: number
  readonly signal: AbortSignal
}

/**
 * Makes the partitions that the group has assigned to a worker ready for a session of the loop. For each route it
 * checks the topics and keys, reads the checkpoints, and asks the job where to start. Throws a `RouteHalt` if a route
 * cannot go on. `newCheckpoints` are those that the group does not have yet, or has without the names of their topics
 * and keys.
 */
export async function prepareAssignment(
  { cluster, plan, transformers, sealingThread }: WorkerContext,
  { activeRoutes, generation, clockMarginMs, signal }: AssignmentOptions,
): Promise<{ routes: AssignedRoute[]; newCheckpoints: Checkpoint[] }> {
  const assigned = groupBy(generation.partitions, ({ topic }) => topic)
  // The topics are described for each session: a limit may have been changed, and that may be why the last one failed.
  const names = activeRoutes.flatMap(topicsOf)
  // The ids are read before anything is checked. If a topic is replaced after this, the session's first commit finds
  // out.
  const readingIds = startEarly(readTopicIds(cluster, names, { signal }))
  const topics = await describeTopicsTwiceIfMissing(cluster, names)
  let ids = await readingIds
  if ([...topics.keys()].some((name) => !ids.has(name))) ids = await readTopicIds(cluster, names, { signal })
  const announced = decodeAnnouncedKeys(generation.memberUserData)
  // A redrive reads records here, with a transformer that routes may share, so it takes one route at a time.
  const atOnce = plan.kind === 'redrive' ? 1 : ROUTES_AT_ONCE
  const prepared = await inParallel(activeRoutes, atOnce, async (routePlan) => {
    // A pattern's topic may be deleted at any time. The next plan will be without it.
    if (plan.followsPatterns && routePlan.route.match && !topics.has(routePlan.sourceTopic)) return []
    const partitions = assigned.get(routePlan.sourceTopic) ?? []
    const secrets = transformers.secretsOf(routePlan.route)
    const allExist = topicsOf(routePlan).every((name) => topics.has(name))
    const reading =
      partitions.length > 0
        ? startEarly(readCheckpoints(cluster, plan.group, partitions, { stable: true, generation, signal }))
        : undefined
    if (partitions.length > 0 || !allExist) await requireSameIdentity(cluster, plan, routePlan, ids, secrets)
    requirePeersKeys(routePlan, announced.get(routePlan.route.from) ?? [], secrets)
    const requireTopic = (name: string): TopicDescription => {
      const topic = topics.get(name)
      if (topic) return topic
      throw new RouteHalt(
        routePlan.route.from,
        `${routePlan.route.from} halted: the topic ${name} no longer exists.`,
        'Restore it, or remove the route.',
      )
    }
    const [source, output, deadLetters] = topicsOf(routePlan).map(requireTopic)
    const found = await reading
    if (found === undefined) return []
    // `reading` waits for a commit that the previous owner left open, and the check above may have been too early for it.
    if (found.some((checkpoint) => checkpoint && lacksKeyOfLastCommit(checkpoint, secrets)))
      await requireSameIdentity(cluster, plan, routePlan, ids, secrets)
    const committed = new Map(partitions.map(({ partition }, index) => [partition, found[index]]))
    const transformer = transformers.of(routePlan.route)
    const planned = await JOBS[plan.kind].onAssigned({
      cluster,
      plan,
      routePlan,
      transformer,
      secrets,
      committed,
      signal,
    })
    const checkpoints = planned.checkpoints.map((each) =>
      withIdentity(each, committed.get(each.partition), routePlan, ids, secrets),
    )
    for (const topic of [output, deadLetters]) {
      if (checkpoints.some(({ partition }) => partition >= topic.partitions))
        await matchPartitionCount(cluster, routePlan, topic, source)
    }
    const rules = {
      output: new TopicRules(output, clockMarginMs),
      deadLetters: new TopicRules(deadLetters, clockMarginMs),
    }
    const route = new AssignedRoute(
      routePlan,
      { ...planned, checkpoints },
      transformer,
      sealingKeysOf(secrets),
      rules,
      sealingThread,
    )
    return [{ route, newCheckpoints: checkpoints.filter((each) => each !== committed.get(each.partition)) }]
  })
  return {
    routes: prepared.flat().map(({ route }) => route),
    newCheckpoints: prepared.flat().flatMap(({ newCheckpoints }) => newCheckpoints),
  }
}

function topicsOf({ sourceTopic, outputTopic, deadLetterTopic }: RoutePlan): string[] {
  return [sourceTopic, outputTopic, deadLetterTopic]
}

/** A broker may not have heard of a new topic yet, so one answer that a topic is missing is not enough to halt on. */
async function describeTopicsTwiceIfMissing(
  cluster: Cluster,
  names: readonly string[],
): Promise<Map<string, TopicDescription>> {
  const topics = await describeTopics(cluster, names)
  if (names.every((name) => topics.has(name))) return topics
  cluster.invalidateMetadata()
  return describeTopics(cluster, names)
}

/** Records keep their partition number, so partitions that were added to the input are added here too. */
async function matchPartitionCount(
  cluster: Cluster,
  { route }: RoutePlan,
  { name }: TopicDescription,
  source: TopicDescription,
): Promise<void> {
  try {
    await increasePartitions(cluster, name, source.partitions)
  } catch (error) {
    if (!(error instanceof ResealError) || (error instanceof KafkaError && error.retriable)) throw error
    const message = `${route.from} halted: it has new partitions, which cannot be added to ${name}. ${error.message} Nothing was lost.`
    throw new RouteHalt(route.from, message, `Run: ${addPartitionsCommand(name, source.partitions)}`)
  }
}
