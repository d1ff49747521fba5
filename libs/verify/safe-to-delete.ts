// The one place where "safe to delete" is decided.

import { plural, sum } from '../counts/index.ts'
import { findIdentityProblems, type IdentityProblem } from '../identity/index.ts'
import { applyAccept, describeFinding, type Finding, type FindingKind, findingName } from '../inspect/index.ts'
import { type Cluster, describeTopics, listOffsets, listPartitions } from '../kafka/index.ts'
import type { RouteTopics } from '../migration/index.ts'
import { findRetentionLosses } from '../topics/index.ts'
import type { RouteComparison, RouteToVerify } from './compare-route.ts'
import type { Difference, DifferenceKind, RecordCounts } from './comparison-result.ts'
import type { InputConsumer } from './consumers.ts'
import { type NeededKey, reportKeys } from './keys/needed-keys.ts'

/** A reason not to delete an input yet. */
interface Obstacle extends Partial<Pick<Finding, 'place' | 'count' | 'first' | 'last'>> {
  readonly kind:
    | 'differences'
    | 'lag'
    | 'dead-letters'
    | 'skipped'
    | 'expired'
    | 'retention'
    | 'unmatched-field'
    | 'consumer'
    | 'identity'
    | 'backup'
    | FindingKind
  /**
   * The name to list in the route's `accept`. Only an obstacle that comes from a `Finding` has a name, a place, a count
   * and offsets.
   */
  readonly name?: string
  /** Says what is wrong and what to do about it. */
  readonly message: string
}

interface DeletionEvidence {
  readonly records: RecordCounts
  readonly differences: Readonly<Record<DifferenceKind, number>>
  /** How many offsets of the input, as it was when verify ended, lie beyond what was compared. */
  readonly lag: number
  readonly unmatchedFields: readonly string[]
  readonly consumers: readonly InputConsumer[]
}

/** One route's part of `reseal verify --json`. */
export interface RouteReport extends RouteTopics, DeletionEvidence {
  /** The first differences of each kind. */
  readonly listed: readonly Difference[]
  /** The keys that the output's envelopes need. */
  readonly keys: readonly NeededKey[]
  readonly safeToDelete: boolean
  readonly obstacles: readonly Obstacle[]
  /** The findings that would be obstacles, but for the route's `accept`. */
  readonly accepted: readonly (Finding & { readonly name: string })[]
  /** The places whose random bytes could not be told from hashes. They are no obstacle. */
  readonly randomPlaces: readonly string[]
}

/**
 * Decides whether a route's input is safe to delete. It is safe only if there is no obstacle of any of these kinds:
 * - a topic is not the one that the migration began with;
 * - the comparison found a difference, or records that are not in the output (lag, dead letters, skipped, expired);
 * - the output's retention or compaction would drop records that the input keeps;
 * - a field path matched nothing, or a consumer group still depends on the input;
 * - a check that does not rely on the recipes has a finding that the route does not `accept`;
 * - a backup that was given lacks a key that the output needs.
 *
 * Comparing the records may have taken hours, and the answer must hold at the moment it is given. So the lag, the
 * topics' settings and their identity are read here, after the comparison.
 */
export async function decideSafeToDelete(
  cluster: Cluster,
  group: string,
  route: RouteToVerify,
  { comparedUpTo, comparison, findings, randomPlaces, unmatchedFields }: RouteComparison,
  consumers: readonly InputConsumer[],
): Promise<RouteReport> {
  const { from, to, deadLetter } = route
  const { records, differences, listed, usedKeys } = comparison
  const lag = await readLag(cluster, from, comparedUpTo)
  const evidence = { records, differences, lag, unmatchedFields, consumers }
  const topics = await describeTopics(cluster, [from, to])
  const [input, output] = [topics.get(from), topics.get(to)]
  const losses = input && output && records.read > 0 ? await findRetentionLosses(cluster, input, output) : []
  const reviewed = applyAccept(findings, route.accept)
  const { keys, obstacles: failedBackups } = reportKeys(usedKeys, route.backups)
  const obstacles = [
    ...(await findIdentityProblems(cluster, group, route)).map(identityObstacle),
    ...findObstacles(evidence, losses),
    ...reviewed.open.map(findingObstacle),
    ...failedBackups,
  ]
  const accepted = reviewed.accepted.map((finding) => ({ name: findingName(finding), ...finding }))
  const safeToDelete = obstacles.length === 0
  return { from, to, deadLetter, listed, ...evidence, keys, safeToDelete, obstacles, accepted, randomPlaces }
}

async function readLag(cluster: Cluster, from: string, comparedUpTo: readonly number[]): Promise<number> {
  const partitions = await listPartitions(cluster, from)
  const starts = await listOffsets(cluster, partitions, 'start')
  const ends = await listOffsets(cluster, partitions, 'end')
  return sum(partitions, ({ partition: p }) => Math.max(0, ends[p] - Math.max(starts[p], comparedUpTo[p] ?? 0)))
}

/** Each of `retentionLosses` says how the output is set to drop records that the input keeps. */
function findObstacles(evidence: DeletionEvidence, retentionLosses: readonly string[]): Obstacle[] {
  const { records, differences, lag, unmatchedFields, consumers } = evidence
  const differing = sum(Object.values(differences), (count) => count)
  const counted: [count: number, noun: string, Obstacle['kind'], advice: string][] = [
    [differing, 'difference', 'differences', 'between the input and the output.'],
    [
      lag,
      'offset',
      'lag',
      'beyond the checkpoint. Let reseal run catch up, and verify again once the producers have stopped.',
    ],
    [records.openDeadLetters, 'open dead letter', 'dead-letters', 'not in the output. See: reseal dlq list'],
    [
      records.stranded,
      'dead letter',
      'dead-letters',
      'marked as superseded, with no later record of the key in the output. Stop the workers, and run: reseal dlq redrive',
    ],
    [records.skipped, 'record', 'skipped', 'never read, because of --start or a reset. See: reseal replay'],
    [records.expired, 'record', 'expired', 'left only in the input, since retention has removed the copy.'],
  ]
  return [
    ...counted
      .filter(([count]) => count > 0)
      .map(([count, noun, kind, advice]) => ({ kind, message: `${plural(count, noun)} ${advice}` })),
    ...retentionLosses.map((message): Obstacle => ({ kind: 'retention', message })),
    ...unmatchedFields.map(
      (path): Obstacle => ({
        kind: 'unmatched-field',
        message: `${path} matched nothing. If it is misspelt, what it should name was copied with its old encryption.`,
      }),
    ),
    ...consumers.map((consumer): Obstacle => ({ kind: 'consumer', message: describeConsumer(consumer) })),
  ]
}

function identityObstacle({ message, hint }: IdentityProblem): Obstacle {
  return { kind: 'identity', message: `${message} ${hint}` }
}

function findingObstacle(finding: Finding): Obstacle {
  const { kind, place, count, first, last } = finding
  return { kind, name: findingName(finding), place, count, first, last, message: describeFinding(finding) }
}

function describeConsumer({ group, active, unchecked }: InputConsumer): string {
  if (unchecked) return `Group ${group} may be reading the input. ${unchecked}`
  return active
    ? `Consumer group ${group} is reading the input. Stop it, and move it with reseal cutover.`
    : `Consumer group ${group} has offsets on the input alone. Move it with reseal cutover, or delete it.`
}
