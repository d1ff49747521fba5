import type { Config, LoadedSecrets, Route } from '../config/index.ts'
import { sum } from '../counts/index.ts'
import { createRecordKeyReader, findMissedDeletes } from '../deletes/index.ts'
import { createBatchSealer } from '../envelope/index.ts'
import { findIdentityProblems, type RouteSecrets } from '../identity/index.ts'
import {
  applyAccept,
  createInspector,
  describeFinding,
  describeRandomPlaces,
  type ReviewedFindings,
} from '../inspect/index.ts'
import {
  type Cluster,
  committedRangesOfTopic,
  type FetchedRecords,
  fetchGroupOffsets,
  inParallel,
  listOffsets,
  type OffsetRange,
  PartitionError,
  readRanges,
  type TopicDescription,
} from '../kafka/index.ts'
import { countSeals } from '../migration/index.ts'
import { openRegistry, planSubjects, type SubjectCopy } from '../registry/index.ts'
import { compressionProblem, inspectTopics, TopicRules } from '../topics/index.ts'
import { Breaker, createTransformer } from '../transform/index.ts'
import {
  budgetWarnings,
  rehearsalProblems,
  rehearsalWarnings,
  routeRecipeWarnings,
  unmatchedFields,
} from './check-messages.ts'
import { DryWriter } from './dry-writer.ts'
import { type Rehearsal, Rehearser } from './rehearsal.ts'
import { sampleTopic } from './sampling.ts'

export const DEFAULT_CHECK_SAMPLE_SIZE = 1000
/** Sampling mostly waits for the brokers. Reading every record keeps the CPU busy, so that is done route by route. */
const SAMPLES_AT_ONCE = 6

type Logs = readonly Required<OffsetRange>[]

export interface CheckOptions {
  /** About how many records of each route to rehearse on, or every one. */
  readonly sample: number | 'all'
  /** `share` runs from 0 to 1 for each route. Called only for `all`. */
  readonly onProgress?: (from: string, share: number) => void
}

export interface RouteCheckReport {
  readonly route: Route
  readonly rehearsal: Rehearsal
  readonly findings: ReviewedFindings
  /** The places whose random bytes could not be told from hashes. A warning names them. */
  readonly randomPlaces: readonly string[]
  /** What the records that would be copied take in the input's log and in the output's, as a broker counts it. */
  readonly storedBytes?: { readonly before: number; readonly after: number }
  /** How many offsets the group has yet to read. There may be fewer records than that. */
  readonly backlog: number
}

export interface CheckReport {
  /** Whether every record was read, and not a sample. */
  readonly all: boolean
  readonly routes: readonly RouteCheckReport[]
  /** The topics that `run` would create. */
  readonly missingTopics: readonly string[]
  /** What `run` would register in the schema registry. */
  readonly subjects: readonly SubjectCopy[]
  /** These and `recordProblems` fail the check. Warnings do not. */
  readonly topicProblems: readonly string[]
  readonly recordProblems: readonly string[]
  readonly warnings: readonly string[]
}

interface CheckedRoute {
  readonly report: RouteCheckReport
  readonly identityProblems: readonly string[]
  readonly recordProblems: readonly string[]
  readonly warnings: readonly string[]
  /** The route's primary key, if that has a nonce budget. */
  readonly budgetedKeyId?: number
}

/**
 * The work of `reseal check`: inspects the topics of each route, rehearses the route on a sample or on every record,
 * and collects what would go wrong in a run. It writes nothing and joins no group. `secrets` must be those of `routes`,
 * in the same order.
 */
export async function checkRoutes(
  cluster: Cluster,
  config: Config,
  routes: readonly Route[],
  { routeKeys, settings }: LoadedSecrets,
  options: CheckOptions,
): Promise<CheckReport> {
  const all = options.sample === 'all'
  const topics = await inspectTopics(cluster, routes)
  const described = new Map([...topics.found, ...topics.missing.map((topic) => [topic.name, topic] as const)])
  const outcomes = await inParallel([...routes.entries()], all ? 1 : SAMPLES_AT_ONCE, async ([index, route]) => {
    const secrets = { keys: routeKeys[index], settings: settings[index] }
    const outcome = topics.found.has(route.from)
      ? await checkRoute(cluster, config.group, route, secrets, described, options)
      : undefined
    return { outcome, warnings: [...routeRecipeWarnings(route.from, secrets.settings), ...(outcome?.warnings ?? [])] }
  })
  const checked = outcomes.flatMap(({ outcome }) => outcome ?? [])
  return {
    all,
    routes: checked.map(({ report }) => report),
    missingTopics: topics.missing.map(({ name }) => name),
    subjects: await planSubjects(openRegistry(config), routes),
    topicProblems: [...checked.flatMap(({ identityProblems }) => identityProblems), ...topics.problems],
    recordProblems: checked.flatMap(({ recordProblems }) => recordProblems),
    warnings: [
      ...topics.warnings,
      ...outcomes.flatMap(({ warnings }) => warnings),
      ...(await nonceWarnings(cluster, config, checked)),
    ],
  }
}

/** `topics` has those that exist, and those that `run` would create. */
async function checkRoute(
  cluster: Cluster,
  group: string,
  route: Route,
  { keys, settings }: RouteSecrets,
  topics: ReadonlyMap<string, TopicDescription>,
  { sample, onProgress }: CheckOptions,
): Promise<CheckedRoute> {
  const all = sample === 'all'
  const transformer = createTransformer(settings, keys)
  const identity = await findIdentityProblems(cluster, group, route, { keys, settings })
  const [output, deadLetters] = [route.to, route.deadLetter].map((name) => {
    const topic = topics.get(name)
    return topic && !compressionProblem(route) ? new DryWriter(route, new TopicRules(topic, 0)) : undefined
  })
  const inspector = createInspector(settings)
  const breaker = all ? new Breaker(route) : undefined
  const rehearser = new Rehearser({ transformer, inspector, output, deadLetters, breaker })
  const logs = all
    ? await rehearseAll(cluster, route.from, rehearser, onProgress)
    : await rehearseSample(cluster, route.from, rehearser, sample)
  const { result: rehearsal } = rehearser
  const keyReader = createRecordKeyReader(settings, keys)
  const deletes = await findMissedDeletes(cluster, { ...route, keyReader }, all ? undefined : [])
  const findings = applyAccept([...(await inspector.findings()), ...deletes.findings], route.accept)
  const randomPlaces = inspector.randomPlaces(route.accept)
  const backlog = await backlogOf(cluster, group, logs)

  const problems = rehearsalProblems(route, rehearsal)
  const unmatched = problems.length === 0 ? unmatchedFields(route, rehearsal, all) : []
  const { keyId, spendsNonces } = createBatchSealer(keys.keyset)
  return {
    report: { route, rehearsal, findings, randomPlaces, storedBytes: await output?.finish(), backlog },
    identityProblems: identity.map(({ message, hint }) => `${message} ${hint}`),
    recordProblems: [
      ...problems,
      ...(all ? unmatched : []),
      ...findings.open.map((finding) => `${route.from}: ${describeFinding(finding)}`),
    ],
    warnings: [
      ...deletes.caveats,
      ...rehearsalWarnings(route, rehearsal),
      ...(all ? [] : unmatched),
      ...describeRandomPlaces(route.from, randomPlaces),
    ],
    budgetedKeyId: spendsNonces ? keyId : undefined,
  }
}

/** Routes that seal with the same key share its nonce budget. */
async function nonceWarnings(cluster: Cluster, config: Config, checked: readonly CheckedRoute[]): Promise<string[]> {
  const backlogSeals = new Map<number, number>()
  for (const { budgetedKeyId: keyId, report } of checked) {
    if (keyId === undefined) continue
    const { nonces, sampled } = report.rehearsal
    backlogSeals.set(keyId, (backlogSeals.get(keyId) ?? 0) + report.backlog * (sampled ? nonces / sampled : 1))
  }
  if (backlogSeals.size === 0) return []
  const spent = await countSeals(cluster, config)
  return [...backlogSeals].flatMap(([keyId, seals]) => budgetWarnings(keyId, seals, spent.get(keyId) ?? 0))
}

async function rehearseSample(cluster: Cluster, topic: string, rehearser: Rehearser, size: number): Promise<Logs> {
  const { batches, logs } = await sampleTopic(cluster, topic, size)
  await rehearser.rehearseSample(batches)
  return logs
}

async function rehearseAll(
  cluster: Cluster,
  topic: string,
  rehearser: Rehearser,
  onProgress: CheckOptions['onProgress'],
): Promise<Logs> {
  const logs = await committedRangesOfTopic(cluster, topic)
  const total = sum(logs, ({ start, end }) => end - start)
  let done = 0
  for (const log of logs) {
    for await (const { records, nextOffset } of readDespiteRetention(cluster, log)) {
      await rehearser.rehearse({ partition: log.partition, records })
      onProgress?.(topic, (done + nextOffset - log.start) / total)
    }
    done += log.end - log.start
  }
  return logs
}

/** Reads a partition to its end. Where retention overtakes the reader, it goes on from the log's new start. */
async function* readDespiteRetention(cluster: Cluster, log: Required<OffsetRange>): AsyncGenerator<FetchedRecords> {
  for (let { start } = log; start < log.end; ) {
    try {
      for await (const chunk of readRanges(cluster, [{ ...log, start }])) {
        start = chunk.nextOffset
        yield chunk
      }
      return
    } catch (error) {
      if (!(error instanceof PartitionError && error.problem === 'expired')) throw error
      const [newStart] = await listOffsets(cluster, [log], 'start')
      if (newStart <= start) throw error
      start = newStart
    }
  }
}

async function backlogOf(cluster: Cluster, group: string, logs: Logs): Promise<number> {
  const committed = await fetchGroupOffsets(cluster, group, logs, { stable: false })
  return sum(logs, ({ partition, start, end }) => Math.max(0, end - Math.max(start, committed[partition]?.offset ?? 0)))
}
