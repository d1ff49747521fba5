// The job of `reseal replay`. It reads a fixed range, under a group whose name is a hash of the command, so that the
// same command resumes it.
import { createHash } from 'node:crypto'
import { type Config, type Route, resolvedTopic, takenTopics } from '../../../libs/config/index.ts'
import { ResealError } from '../../../libs/errors/index.ts'
import {
  type Cluster,
  confirmLeaders,
  isCompacted,
  listOffsets,
  partitionsOf,
  type RecordTable,
  readTopicIds,
  type TopicDescription,
  type TopicPartition,
} from '../../../libs/kafka/index.ts'
import {
  type Checkpoint,
  emptyMetadata,
  REPLAY_HEADER,
  readCheckpoints,
  readDeadLetterGroup,
  replayDeadLetterTopic,
  replayGroupPrefix,
} from '../../../libs/migration/index.ts'
import type { Logger } from '../../../libs/telemetry/log.ts'
import { createTopics, inspectTopics, throwOnTopicProblems } from '../../../libs/topics/index.ts'
import { findJobProblems, refuseIdentityProblems } from '../identity/problems.ts'
import type { Transformers } from '../keys/transformers.ts'
import { OutputWriter } from '../writers/output-writer.ts'
import type { Job } from './job.ts'
import { findLostCheckpoints, type RoutePlanTopics } from './lost-checkpoint.ts'
import { byPartition, type JobPlan } from './plan.ts'
import {
  describeOffsetRange,
  type PositionSpec,
  partitionsNamed,
  type ResolvedPosition,
  refuseUnknownPartitions,
  resolvePosition,
} from './position.ts'

interface ReplayOptions {
  readonly route: Route
  readonly start: PositionSpec
  readonly end: PositionSpec
  /** Default: those that `start` lists, or all. */
  readonly partitions?: readonly number[]
  readonly into: string
  readonly allowDuplicates: boolean
}

/**
 * Checks the replay's topics and range, finds where each partition starts and ends, and creates the topics that are
 * missing.
 */
export async function planReplay(
  cluster: Cluster,
  config: Config,
  options: ReplayOptions,
  transformers: Transformers,
  log: Logger,
): Promise<JobPlan> {
  const { route, into, start, end } = options
  const group = replayGroup(config.group, options)
  const names = { sourceTopic: route.from, outputTopic: into, deadLetterTopic: chooseDeadLetter(config, options) }
  refuseIfMatched(config, route, names)
  const report = await inspectTopics(cluster, [
    {
      from: names.sourceTopic,
      to: names.outputTopic,
      deadLetter: names.deadLetterTopic,
      compression: route.compression,
    },
  ])
  const sourceTopicId = (await readTopicIds(cluster, [route.from])).get(route.from)
  const job = { kind: 'replay', config, group } as const
  refuseIdentityProblems(await findJobProblems(cluster, job, { route, ...names }, transformers.secretsOf(route)))
  throwOnTopicProblems(report, log)
  const output = report.found.get(into)
  if (output && isCompacted(output) && config.routes.some(({ to }) => to === into)) {
    const message = `${into} is a live output, and compacted: replayed values would overwrite newer ones for good.`
    throw new ResealError('refused', message, 'Replay into another topic.')
  }

  const count = (report.found.get(route.from) as TopicDescription).partitions
  const listed = options.partitions ?? (start.kind === 'offsets' ? partitionsNamed(start) : undefined)
  refuseUnknownPartitions([...(listed ?? []), ...partitionsNamed(start), ...partitionsNamed(end)], route.from, count)
  const unplaced = start.kind === 'offsets' ? listed?.find((partition) => !(partition in start.offsets)) : undefined
  if (unplaced !== undefined) {
    throw new ResealError(
      'usage',
      `--start has no offset for partition ${unplaced}.`,
      'Give it one, or leave it out of --partitions.',
    )
  }
  const partitions = partitionsOf(route.from, count).filter(({ partition }) => listed?.includes(partition) ?? true)
  const committed = await readCheckpoints(cluster, group, partitions, { stable: false })
  const unstarted = partitions.filter((_, index) => committed[index] === undefined)
  const numbers = unstarted.map(({ partition }) => partition)
  await refuseLost(cluster, group, names, numbers)
  const starts = byPartition([...committed, ...(await findRanges(cluster, unstarted, options))])
  await createTopics(cluster, report.missing, log)
  if (Object.values(starts).every(({ offset, metadata }) => offset === metadata.end)) {
    const reason =
      unstarted.length > 0 ? `${route.from} holds nothing in that range` : 'the same command has finished before'
    log.warn({ group }, `There is nothing to replay: ${reason}`)
  } else if (unstarted.length < partitions.length) {
    log.info({ group }, 'This replay was started before, and goes on from its checkpoint')
  }
  // These targets only list the partitions. The end of each range is in its checkpoint.
  const targets = Object.fromEntries(partitions.map(({ partition }) => [partition, 0]))
  return { ...job, routePlans: [{ route, ...names, sourceTopicId, starts, targets }] }
}

export const replayJob: Job = {
  async onAssigned({ cluster, plan: { group }, routePlan, committed }) {
    const unstarted = [...committed.keys()].filter((partition) => !committed.get(partition))
    await refuseLost(cluster, group, routePlan, unstarted)
    const checkpoints = [...committed].flatMap(
      ([partition, checkpoint]) => checkpoint ?? routePlan.starts[partition] ?? [],
    )
    if (checkpoints.some(({ metadata }) => metadata.end === undefined)) {
      throw new ResealError(
        'refused',
        `The offsets of ${group} were set by another tool.`,
        'Replay into another topic.',
      )
    }
    return {
      checkpoints,
      writer: new OutputWriter(routePlan, group, [{ name: REPLAY_HEADER, value: Buffer.from(group) }]),
    }
  },

  isComplete: (_leg, { offset, metadata }) => offset >= (metadata.end ?? Infinity),
}

export function replayGroup(group: string, { route, start, end, partitions, into }: ReplayOptions): string {
  const command = JSON.stringify([route.from, into, start, end, partitions?.toSorted((a, b) => a - b) ?? null])
  return replayGroupPrefix(group) + createHash('sha256').update(command).digest('hex').slice(0, 16)
}

/** A replay never writes to a route's own dead-letter topic, because a failed record would then be redriven twice. */
function chooseDeadLetter({ routes }: Config, { route, into, allowDuplicates }: ReplayOptions): string {
  const live = routes.find(({ to }) => to === into)
  if (live && !allowDuplicates) {
    const message = `${into} is the live output of ${live.from}: its readers would get these records twice.`
    throw new ResealError('usage', message, 'Replay into another topic, or add --allow-duplicates.')
  }
  const taken = new Set(routes.flatMap(({ from, to, deadLetter }) => [from, to, deadLetter, resolvedTopic(deadLetter)]))
  if (into === route.from || (!live && taken.has(into))) {
    throw new ResealError(
      'usage',
      `${into} is a route’s input, or holds its dead letters.`,
      'Replay into another topic.',
    )
  }
  return live || taken.has(`${into}.dlq`) ? replayDeadLetterTopic(into) : `${into}.dlq`
}

/** Patterns go by names alone, so nothing could keep one from taking such a topic as an input later. */
function refuseIfMatched(config: Config, { to }: Route, { outputTopic, deadLetterTopic }: RoutePlanTopics): void {
  const [taken] = takenTopics(config, [outputTopic, deadLetterTopic])
  if (taken === undefined) return
  throw new ResealError(
    'usage',
    `The replay would write ${taken}, which a route’s match would take as an input.`,
    `Replay into a topic that does not match, or whose name begins with ${to}.replay`,
  )
}

async function findRanges(
  cluster: Cluster,
  partitions: readonly TopicPartition[],
  options: ReplayOptions,
): Promise<Checkpoint[]> {
  await confirmLeaders(
    cluster,
    partitions.map(({ topic }) => topic),
  )
  const starts = await resolvePosition(cluster, partitions, options.start)
  const ends = await resolvePosition(cluster, partitions, options.end)
  const removed = await findRemoved(cluster, starts, options.start)
  if (removed.length > 0) {
    const message = `Retention has removed the start of that range from ${options.route.from}: ${removed.map(describeOffsetRange).join('; ')}.`
    throw new ResealError('refused', message, 'Give a later --start, or earliest for all that is left.')
  }
  return starts.map(({ topic, partition, logStart, offset: start = logStart }, index): Checkpoint => {
    const { logEnd, offset: end = logEnd } = ends[index]
    if (end < start && options.end.kind !== 'latest' && ends[index].offset !== undefined) {
      throw new ResealError(
        'usage',
        `In partition ${partition}, --end (offset ${end}) is before --start (offset ${start}).`,
        'Swap them.',
      )
    }
    const offset = Math.min(start, logEnd)
    return { topic, partition, offset, metadata: { ...emptyMetadata(offset), end: Math.min(end, logEnd) } }
  })
}

/**
 * The partitions in which retention has removed the start of the range. For a start that is a time, that may be so if
 * the log has been trimmed and no record that is left is as old as that time.
 */
async function findRemoved(
  cluster: Cluster,
  starts: readonly ResolvedPosition[],
  start: PositionSpec,
): Promise<ResolvedPosition[]> {
  if (start.kind !== 'time') return starts.filter(({ logStart, offset = logStart }) => offset < logStart)
  const later = await listOffsets(cluster, starts, start.time + 1)
  return starts.filter(({ logStart }, index) => logStart > 0 && later[index] === logStart)
}

async function refuseLost(
  cluster: Cluster,
  group: string,
  names: RoutePlanTopics,
  unstarted: readonly number[],
): Promise<void> {
  const isOurs = {
    output: (records: RecordTable, index: number) => records.header(index, REPLAY_HEADER)?.toString() === group,
    deadLetters: (records: RecordTable, index: number) => readDeadLetterGroup(records, index) === group,
  }
  if ((await findLostCheckpoints(cluster, group, names, unstarted, isOurs)).size === 0) return
  const message = `${names.outputTopic} holds records of this very replay, but its group ${group} has lost its checkpoint.`
  throw new ResealError(
    'config',
    message,
    `Replay into another topic, or delete ${names.outputTopic} and ${names.deadLetterTopic} first.`,
  )
}
