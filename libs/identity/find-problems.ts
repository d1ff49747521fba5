import {
  type Cluster,
  countPartitionsCached,
  describeTopics,
  ifPermitted,
  inParallel,
  isCompacted,
  listOffsets,
  partitionsOf,
  readTopicIds,
  startEarly,
  type TopicIds,
} from '../kafka/index.ts'
import type { LogRange, RouteTopics } from '../migration/index.ts'
import {
  type Checkpoint,
  copyCountOf,
  emptyMetadata,
  isSameTopic,
  isWrittenByRun,
  readCheckpoints,
  readRedriveAndReplayCheckpoints,
} from '../migration/index.ts'
import { findDeadLetterProblem } from './dead-letters.ts'
import { findDifferingFirstCopy, matchLastCopies, PARTITIONS_AT_ONCE, readCommittedRanges } from './input.ts'
import { findMissingKeyProblem, findUnopenedCopyProblem, listMissingKeys } from './keys.ts'
import { findOutputProblem, lostOutputProblem } from './output.ts'
import {
  type CheckedRoute,
  differentInputProblem,
  type IdentityProblem,
  type RouteSecrets,
  recreatedInputProblem,
} from './problems.ts'
import { type SampledCopy, SEARCHED_OFFSETS, sampleCopies } from './sample-copies.ts'

/** A topic is replaced as a whole, so sampling a few of its partitions is enough. */
const SAMPLED_PARTITIONS = 8

interface IdentityOptions {
  /** The group is a replay's, and the route's `to` the topic that it writes. */
  readonly isReplay?: boolean
  /** Does not check the output's last records from partitions that have no checkpoint. */
  readonly skipUnstarted?: boolean
  /** Does not check the keys that redrives and replays used, since finding those takes listing the cluster's groups. */
  readonly skipOtherGroups?: boolean
}

/**
 * Checks that a route still has the topics and keys that its migration began with. The checkpoints name them. Where a
 * checkpoint does not (it is old, was reset or is lost), or the cluster has no topic ids, counts and sampled records
 * are compared instead.
 *
 * Writes nothing, and skips what the user may not read. Without `secrets`, keys are not checked. A route whose input
 * does not exist has no problems here, since Kafka has dropped its checkpoints.
 */
export async function findIdentityProblems(
  cluster: Cluster,
  group: string,
  { from, to, deadLetter, accept }: RouteTopics & Pick<CheckedRoute, 'accept'>,
  secrets?: RouteSecrets,
  options: IdentityOptions = {},
): Promise<IdentityProblem[]> {
  const route = { group, from, to, deadLetter, accept, isReplay: options.isReplay }
  if ((await findProblems(cluster, route, secrets, options)).length === 0) return []
  // Check again with fresh metadata before stopping anything: one broker may not have heard of a new topic yet.
  cluster.invalidateMetadata()
  return findProblems(cluster, route, secrets, options)
}

async function findProblems(
  cluster: Cluster,
  route: CheckedRoute,
  secrets: RouteSecrets | undefined,
  { isReplay, skipUnstarted, skipOtherGroups }: IdentityOptions,
): Promise<IdentityProblem[]> {
  const partitions = partitionsOf(route.from, (await countPartitionsCached(cluster, [route.from])).get(route.from) ?? 0)
  if (partitions.length === 0) return []
  // The checkpoints are read before any log, so that the logs hold all the records that they count.
  const readingIds = startEarly(readTopicIds(cluster, [route.from, route.to, route.deadLetter]))
  const found = await readCheckpoints(cluster, route.group, partitions, { stable: false })
  const checkpoints = found.flatMap((checkpoint) => checkpoint ?? [])
  const ids = await readingIds
  if (checkpoints.some(({ metadata }) => metadata.topics && !isSameTopic(metadata.topics.input, ids)))
    return [recreatedInputProblem(route)]
  const outputProblem = await findOutputProblem(cluster, route, checkpoints, ids)
  if (outputProblem) return [outputProblem]

  const unproven = isReplay ? [] : checkpoints.filter((checkpoint) => !hasIds(checkpoint, ids))
  const unstarted = isReplay || skipUnstarted ? [] : [...found.keys()].filter((partition) => !found[partition])
  const checksKeys = secrets !== undefined && ids.has(route.to)
  const unnamed = [...unproven.filter(({ metadata }) => !metadata.keys).map(({ partition }) => partition), ...unstarted]
  const others = checksKeys && !isReplay && !skipOtherGroups ? startEarly(readOtherWriters(cluster, route, ids)) : []
  const sampled = checksKeys ? startEarly(ifPermitted(sampleBothEnds(cluster, route, unnamed))) : undefined
  // Without topic ids, a worker may have read on in a new input until Kafka dropped the old one's offsets. The last
  // copies then match, and only the first show the change.
  const dropped = isReplay || ids.get(route.from) ? [] : partitions.filter(({ partition }) => !found[partition])
  const compared = [...unproven, ...dropped.map((at) => ({ ...at, offset: 0, metadata: emptyMetadata(0) }))]
  const mismatch =
    (await ifPermitted(compareFirstCopies(cluster, route, compared))) ??
    (await ifPermitted(compareLastCopies(cluster, route, unstarted, secrets)))
  if (mismatch?.subject === 'output') return [mismatch]
  const deadLetterProblem = isReplay ? undefined : await findDeadLetterProblem(cluster, route, checkpoints, ids)
  const problems = [mismatch, deadLetterProblem].flatMap((problem) => problem ?? [])
  if (!checksKeys) return problems

  const missing = listMissingKeys(secrets.keys, checkpoints, await others)
  const keyProblem =
    missing.length > 0
      ? await findMissingKeyProblem(cluster, route, secrets.keys, missing)
      : await findUnopenedCopyProblem(route, secrets, (await sampled) ?? [])
  return keyProblem ? [...problems, keyProblem] : problems
}

function hasIds({ metadata: { topics } }: Checkpoint, ids: TopicIds): boolean {
  return topics !== undefined && [topics.input, topics.output].every(({ name, id }) => id && ids.get(name))
}

/** For checkpoints without topic ids: the output must hold copies, and they must be copies of this input. */
async function compareFirstCopies(
  cluster: Cluster,
  route: CheckedRoute,
  checkpoints: readonly Checkpoint[],
): Promise<IdentityProblem | undefined> {
  const sampled = checkpoints.toSorted((a, b) => copyCountOf(b) - copyCountOf(a)).slice(0, SAMPLED_PARTITIONS)
  const outputs = await readCommittedRanges(
    cluster,
    route.to,
    sampled.map(({ partition }) => partition),
  )
  const inputs = await readCommittedRanges(cluster, route.from, [...outputs.keys()])
  for (const { partition, metadata } of sampled) {
    const [input, output] = [inputs.get(partition), outputs.get(partition)]
    if (input === undefined || output === undefined) continue
    const copies = await sampleCopies(cluster, output, 'first', route.from, isWrittenByRun)
    const differing = await findDifferingFirstCopy(cluster, input, copies)
    if (differing) return differentInputProblem(route, { topic: route.to, partition, offset: differing.source })
    if (
      copies.length === 0 &&
      metadata.sealed > 0 &&
      (await wouldShowCopies(cluster, output, metadata.tombstones > 0))
    ) {
      return lostOutputProblem(route, checkpoints, `holds nothing from ${route.from}`, metadata.topics !== undefined)
    }
  }
  return undefined
}

/** Whether a search of the log must have met a copy, had one ever been committed there. */
async function wouldShowCopies(cluster: Cluster, log: LogRange, hadTombstones: boolean): Promise<boolean> {
  const [end] = await listOffsets(cluster, [log], 'end')
  // Copies can be missed if retention removed some, an open transaction hides some, or the search stopped short.
  if (log.start > 0 || log.end < end || end > SEARCHED_OFFSETS) return false
  // Compaction leaves nothing of a key that was deleted.
  const topic = hadTombstones ? (await describeTopics(cluster, [log.topic])).get(log.topic) : undefined
  return !(topic && isCompacted(topic))
}

/**
 * For partitions that have no checkpoint: the output's last copies, if it has any, must be copies of this input. Kafka
 * drops the offsets of a deleted topic, so this is how an input that was created anew usually shows.
 */
async function compareLastCopies(
  cluster: Cluster,
  route: CheckedRoute,
  unstarted: readonly number[],
  secrets: RouteSecrets | undefined,
): Promise<IdentityProblem | undefined> {
  if (unstarted.length === 0) return undefined
  const { mismatch } = await matchLastCopies(cluster, route, unstarted, secrets)
  return mismatch && differentInputProblem(route, mismatch)
}

async function sampleBothEnds(
  cluster: Cluster,
  route: CheckedRoute,
  partitions: readonly number[],
): Promise<SampledCopy[][]> {
  const logs = [...(await readCommittedRanges(cluster, route.to, partitions)).values()]
  const sampled = logs.filter(({ start, end }) => start < end).slice(0, SAMPLED_PARTITIONS)
  const ends = sampled.flatMap((log) => (['first', 'last'] as const).map((whichEnd) => ({ log, whichEnd })))
  return inParallel(ends, PARTITIONS_AT_ONCE, ({ log, whichEnd }) =>
    sampleCopies(cluster, log, whichEnd, route.from, isWrittenByRun),
  )
}

/** The checkpoints of redrives and replays that wrote to this output. One that names no topics counts if it is a redrive's. */
async function readOtherWriters(cluster: Cluster, route: CheckedRoute, ids: TopicIds): Promise<Checkpoint[]> {
  const all = await readRedriveAndReplayCheckpoints(cluster, { group: route.group, routes: [route] })
  return all
    .flatMap((checkpoint) => checkpoint ?? [])
    .filter(({ metadata: { topics, pass } }) =>
      topics ? topics.output.name === route.to && isSameTopic(topics.output, ids) : pass !== undefined,
    )
}
