// The job of `reseal run`. It reads from the checkpoints on, for ever, or with `--until-end` to where the input ended
// when the job was planned.

import type { Config, RefusedTopic, Route } from '../../../libs/config/index.ts'
import { ResealError } from '../../../libs/errors/index.ts'
import {
  differentInputProblem,
  findIdentityProblems,
  matchLastCopies,
  type RouteSecrets,
  startAgainHint,
} from '../../../libs/identity/index.ts'
import {
  type Cluster,
  confirmLeaders,
  inParallel,
  isCompacted,
  listOffsets,
  partitionKey,
  partitionsOf,
  readTopicIds,
  startEarly,
  type TopicDescription,
} from '../../../libs/kafka/index.ts'
import { findDenied } from '../../../libs/kafka/topic-list/index.ts'
import {
  type Checkpoint,
  emptyMetadata,
  isWrittenByRun,
  readCheckpoints,
  redriveGroup,
} from '../../../libs/migration/index.ts'
import type { Logger } from '../../../libs/telemetry/log.ts'
import { createTopics, inspectTopics, throwOnTopicProblems } from '../../../libs/topics/index.ts'
import { refuseIdentityProblems } from '../identity/problems.ts'
import type { Transformers } from '../keys/transformers.ts'
import { OutputWriter } from '../writers/output-writer.ts'
import type { Job } from './job.ts'
import { findLostCheckpoints, findWritten, type RoutePlanTopics } from './lost-checkpoint.ts'
import { byPartition, type JobPlan, ROUTES_AT_ONCE, type RoutePlan } from './plan.ts'
import {
  describeOffsetRange,
  type PositionSpec,
  partitionsNamed,
  refuseUnknownPartitions,
  resolvePosition,
} from './position.ts'

/**
 * Recognises the records of `reseal run`. Every dead letter is one, because no replay writes to a route's own dead
 * letters.
 */
const OURS = { output: isWrittenByRun, deadLetters: () => true }

interface LiveOptions {
  readonly routes: readonly Route[]
  readonly start?: PositionSpec
  readonly untilEnd: boolean
}

/**
 * Checks the routes' topics and keys, finds where each partition starts, and creates the topics that are missing. A
 * fault in a route with `from` is thrown. One in a route from a pattern leaves only that route out, as `refused`.
 */
export async function planLive(
  cluster: Cluster,
  config: Config,
  options: LiveOptions,
  transformers: Transformers,
  log: Logger,
): Promise<JobPlan> {
  const { group } = config
  const plan = (routes: readonly Route[]): Promise<RoutePlan[]> =>
    planRoutes(cluster, group, { ...options, routes }, transformers, log)
  const refused: RefusedTopic[] = []
  const planMatched = async (route: Route): Promise<RoutePlan[]> => {
    try {
      await requireAcls(cluster, route)
      return await plan([route])
    } catch (error) {
      if (!(error instanceof ResealError) || error.code === 'unreachable' || error.code === 'usage') throw error
      const message = [`${route.from} cannot be migrated:`, error.message, error.hint].filter(Boolean).join(' ')
      refused.push({ topic: route.from, message })
      return []
    }
  }
  const explicit = options.routes.filter(({ match }) => match === undefined)
  const matched = options.routes.filter(({ match }) => match !== undefined)
  // The routes with `from` go first, so that their faults stop the job before any topic is created, unless one of them
  // reads a topic that a pattern's route has yet to create.
  const readsMatched = explicit.some(({ from }) => matched.some((each) => from === each.to || from === each.deadLetter))
  const routePlans = readsMatched ? [] : await plan(explicit)
  routePlans.push(...(await inParallel(matched, ROUTES_AT_ONCE, planMatched)).flat())
  if (readsMatched) routePlans.push(...(await plan(explicit)))
  return { kind: 'live', config, group, routePlans: routePlans.sort((a, b) => a.route.index - b.route.index), refused }
}

/** A pattern sees every topic that the user may describe. One that it may not read would otherwise stop the worker. */
async function requireAcls(cluster: Cluster, { from, to, deadLetter }: Route): Promise<void> {
  const [denied] = await findDenied(cluster, [
    ['Read', from],
    ['Write', to],
    ['Write', deadLetter],
  ])
  if (denied === undefined) return
  const message = `The cluster denies this user ${denied[0]} on topic ${denied[1]}.`
  throw new ResealError('denied', message, 'Grant that ACL, or narrow match.')
}

async function planRoutes(
  cluster: Cluster,
  group: string,
  { routes, start, untilEnd }: LiveOptions,
  transformers: Transformers,
  log: Logger,
): Promise<RoutePlan[]> {
  if (routes.length === 0) return []
  // The checks run side by side, since far from the brokers their round trips would add up to seconds. They write nothing.
  for (const name of [group, redriveGroup(group)]) cluster.prefetchCoordinator('group', name)
  const inputs = routes.map(({ from }) => from)
  const readingIds = startEarly(readTopicIds(cluster, inputs))
  const report = await inspectTopics(cluster, routes)
  const ids = await readingIds
  // An input that another route has yet to create has no partitions. They are treated later as added while running.
  const countOf = ({ from }: Route): number => report.found.get(from)?.partitions ?? 0
  const planRoute = async (route: Route): Promise<RoutePlan> => {
    const input = report.found.get(route.from)
    const names = {
      sourceTopic: route.from,
      sourceTopicId: ids.get(route.from),
      outputTopic: route.to,
      deadLetterTopic: route.deadLetter,
    }
    const ends = untilEnd ? startEarly(findEnds(cluster, route.from, countOf(route), log)) : undefined
    const starts =
      countOf(route) === 0
        ? { starts: {} }
        : await findStarts(cluster, group, names, transformers.secretsOf(route), report.found, start, log)
    return { route, ...names, ...starts, isSourceCompacted: input && isCompacted(input), targets: await ends }
  }
  const planning = startEarly(inParallel(routes, ROUTES_AT_ONCE, planRoute))
  // `--start earliest` skips no record, so partitions without a checkpoint need no check against the output.
  const skipUnstarted = start?.kind === 'earliest'
  const identityProblems = await inParallel(routes, ROUTES_AT_ONCE, (route) =>
    findIdentityProblems(cluster, group, route, transformers.secretsOf(route), { skipUnstarted }),
  )
  for (const problems of identityProblems) refuseIdentityProblems(problems)
  throwOnTopicProblems(report, log)
  const planned = await planning
  await createTopics(cluster, report.missing, log)
  return planned
}

export const liveJob: Job = {
  async onAssigned({ cluster, plan, routePlan, secrets, committed }) {
    // A planned start is checked again: its checkpoint may have been committed, and lost, since the plan was made.
    const unstarted = [...committed.keys()].filter((partition) => !committed.get(partition))
    const lost = await findLostCheckpoints(cluster, plan.group, routePlan, unstarted, OURS)
    await refuseLost(cluster, plan.group, routePlan, secrets, lost)
    // A partition with neither a checkpoint nor a planned start was added while the job ran, so it is read from offset
    // 0.
    const checkpoints = [...committed].map(
      ([partition, checkpoint]) =>
        checkpoint ??
        routePlan.starts[partition] ?? {
          topic: routePlan.sourceTopic,
          partition,
          offset: 0,
          metadata: emptyMetadata(0),
        },
    )
    return { checkpoints, writer: new OutputWriter(routePlan, plan.group, []) }
  },

  isComplete: (routePlan, { partition, offset }) => offset >= (routePlan.targets?.[partition] ?? 0),
}

async function findStarts(
  cluster: Cluster,
  group: string,
  names: RoutePlanTopics,
  secrets: RouteSecrets,
  topics: ReadonlyMap<string, TopicDescription>,
  start: PositionSpec | undefined,
  log: Logger,
): Promise<Pick<RoutePlan, 'starts' | 'overruled'>> {
  const { sourceTopic: source } = names
  const partitions = partitionsOf(source, (topics.get(source) as TopicDescription).partitions)
  refuseUnknownPartitions(partitionsNamed(start), source, partitions.length)
  const committed = await readCheckpoints(cluster, group, partitions, { stable: false })
  const unstarted = partitions.filter((_, index) => committed[index] === undefined)
  if (start && unstarted.length < partitions.length) {
    log.info(
      { route: source },
      '--start applies only to partitions that have no checkpoint. To go back, use reseal replay',
    )
  }
  const locating = startEarly(resolvePosition(cluster, unstarted, start ?? { kind: 'earliest' }))
  const numbers = unstarted.map(({ partition }) => partition)
  // These ends are read before the search, so that `overruled` covers nothing that another worker writes meanwhile.
  const written = await findWritten(cluster, names, numbers)
  const located = await locating
  const withRecords = written.flatMap(({ partition, start, end }) => (start < end ? partition : []))
  const lost = await findLostCheckpoints(cluster, group, names, withRecords, OURS)
  if (located.some(({ partition, offset }) => lost.has(partition) && (!start || offset === undefined))) {
    await refuseLost(cluster, group, names, secrets, lost)
  }
  const checkpoints = located.map((at): Checkpoint => {
    const { partition, logStart, logEnd, offset = logStart } = at
    if (offset < logStart || offset > logEnd) {
      throw new ResealError(
        'usage',
        `--start ${offset} is outside ${source}: ${describeOffsetRange(at)}.`,
        'Give an offset in that range, or earliest.',
      )
    }
    const metadata = lost.has(partition) ? { ...emptyMetadata(offset), reset: true as const } : emptyMetadata(offset)
    return { topic: source, partition, offset, metadata }
  })
  const overruled = written.filter(({ partition }) => lost.has(partition)).map((log) => [partitionKey(log), log.end])
  return { starts: byPartition([...committed, ...checkpoints]), overruled: Object.fromEntries(overruled) }
}

/**
 * Where `--until-end` stops: at the high watermarks. The last stable offsets would not do, because committed records
 * may lie behind a transaction that is still open.
 */
async function findEnds(cluster: Cluster, source: string, count: number, log: Logger): Promise<Record<number, number>> {
  const partitions = partitionsOf(source, count)
  // A leader that is cut off lacks the latest records, and the job would end without them.
  await confirmLeaders(cluster, [source])
  const [ends, stable] = await Promise.all([
    listOffsets(cluster, partitions, 'end'),
    listOffsets(cluster, partitions, 'stable'),
  ])
  const partition = ends.findIndex((end, index) => stable[index] < end)
  if (partition >= 0)
    log.info({ route: source, partition }, 'A producer has a transaction open. --until-end waits for it to end')
  return { ...ends }
}

/**
 * Throws if any checkpoint is lost. The hint offers to resume after the last records in the output only if those are
 * seen to come from this input. If they came from another, resuming there would skip records.
 */
async function refuseLost(
  cluster: Cluster,
  group: string,
  { sourceTopic: from, outputTopic: to, deadLetterTopic: deadLetter }: RoutePlanTopics,
  secrets: RouteSecrets,
  lost: ReadonlyMap<number, number>,
): Promise<void> {
  if (lost.size === 0) return
  const route = { group, from, to, deadLetter }
  const { mismatch, canResume } = await matchLastCopies(cluster, route, [...lost.keys()], secrets)
  if (mismatch) refuseIdentityProblems([differentInputProblem(route, mismatch)])
  const message = `The group ${group} has no checkpoint for ${from}, but ${to} or its dead letters hold records from it. The checkpoint was lost, or the group renamed.`
  const repeat = `To write them all a second time: reseal run --route ${from} --start earliest`
  if (!canResume) {
    const why = `No record of ${to} can be matched with ${from}, so there is no known place to resume at.`
    throw new ResealError('config', `${message} ${why}`, `${startAgainHint(route)}\n${repeat}`)
  }
  const resume = [...lost].sort(([a], [b]) => a - b).map(([partition, offset]) => `${partition}:${offset}`)
  const hint = `To resume after those records: reseal run --route ${from} --start ${resume.join(',')}\n${repeat}`
  throw new ResealError('config', message, hint)
}
