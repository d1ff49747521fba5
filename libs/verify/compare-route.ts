import { namePartitions, sum } from '../counts/index.ts'
import { createRecordKeyReader, findMissedDeletes } from '../deletes/index.ts'
import { ResealError } from '../errors/index.ts'
import { findIdentityProblems } from '../identity/index.ts'
import { createInspector, type Finding } from '../inspect/index.ts'
import { type Cluster, describeTopics, isCompacted, partitionsOf } from '../kafka/index.ts'
import type { RouteTopics } from '../migration/index.ts'
import { readCheckpoints, retryIfExpired, takeSnapshot } from '../migration/index.ts'
import { createComparer, type Keys, type TransformSettings } from '../transform/index.ts'
import { ComparisonResult } from './comparison-result.ts'
import type { KeysetBackup } from './keys/needed-keys.ts'
import { comparePartition } from './partition/compare-partition.ts'
import { PartitionInspection } from './partition/inspection.ts'
import type { PartitionScope } from './partition/scope.ts'

export interface RouteToVerify extends RouteTopics {
  /** Set if the route was made from a pattern. */
  readonly match?: string
  readonly settings: TransformSettings
  readonly keys: Keys
  readonly accept?: readonly string[]
  /** Backups of the keysets, to be tested against envelopes from the output. Undefined if none was given. */
  readonly backups?: readonly KeysetBackup[]
}

/** What reading a route's records has shown. */
export interface RouteComparison {
  /** By partition, the offset of the input up to which records were compared. */
  readonly comparedUpTo: readonly number[]
  /** The counts and differences from comparing the input with the output. */
  readonly comparison: ComparisonResult
  /** What the checks found that do not rely on the recipes being right: libs/inspect and libs/deletes. */
  readonly findings: readonly Finding[]
  /** The places whose random bytes could not be told from hashes. They are no obstacle. */
  readonly randomPlaces: readonly string[]
  /** The route's field paths that matched nothing in any record. */
  readonly unmatchedFields: readonly string[]
  readonly caveats: readonly string[]
}

/**
 * The long part of `verify`: reads one route's topics from end to end, a partition at a time, and then looks for missed
 * deletes. `onProgress` gets the fraction that is done, from 0 to 1.
 */
export async function compareRoute(
  cluster: Cluster,
  group: string,
  route: RouteToVerify,
  onProgress: (share: number) => void | Promise<void>,
): Promise<RouteComparison> {
  const scopes = await readScopes(cluster, group, route)
  const comparer = createComparer(route.settings, route.keys)
  const inspector = createInspector(route.settings)
  const comparison = new ComparisonResult()
  const size = ({ input, upTo }: PartitionScope): number => Math.max(0, upTo - input.start)
  const total = sum(scopes, size)
  let done = 0
  /** The partitions whose output has records that the input no longer has. */
  const partitionsWithOrphans: number[] = []
  for (const scope of scopes) {
    const reached = (offset: number): void | Promise<void> => onProgress((done + offset - scope.input.start) / total)
    const inspection = new PartitionInspection(inspector, scope.input.partition)
    const found = await retryIfExpired(cluster, scope, (snapshot) =>
      comparePartition(cluster, { ...scope, ...snapshot }, comparer, inspection, reached),
    )
    comparison.merge(found)
    if (found.records.unverifiable > 0) partitionsWithOrphans.push(scope.input.partition)
    done += size(scope)
  }
  const keyReader = createRecordKeyReader(route.settings, route.keys)
  const deletes = await findMissedDeletes(cluster, { from: route.from, to: route.to, keyReader }, partitionsWithOrphans)
  const { records, fieldMatches } = comparison
  return {
    comparedUpTo: scopes.map(({ upTo }) => upTo),
    comparison,
    findings: [...(await inspector.findings()), ...deletes.findings],
    randomPlaces: inspector.randomPlaces(route.accept),
    unmatchedFields: comparer.fieldPaths.filter((_, path) => records.read > 0 && !fieldMatches[path]),
    caveats: [...describeUnread(group, route.from, scopes), ...deletes.caveats],
  }
}

async function readScopes(cluster: Cluster, group: string, route: RouteTopics): Promise<PartitionScope[]> {
  const snapshots = await takeSnapshot(cluster, group, route)
  const topics = await describeTopics(cluster, [route.from, route.to])
  const [inputCompacted, outputCompacted] = [route.from, route.to].map((name) => {
    const topic = topics.get(name)
    return topic !== undefined && isCompacted(topic)
  })
  const inputs = partitionsOf(route.from, topics.get(route.from)?.partitions ?? 0)
  const later = await readCheckpoints(cluster, group, inputs, { stable: true })
  const scopes = snapshots.map((snapshot, partition) => {
    const upTo = snapshot.checkpoint?.offset ?? 0
    return { ...snapshot, upTo, laterCheckpoint: later[partition]?.offset ?? upTo, inputCompacted, outputCompacted }
  })
  const beyondEnd = scopes.find(({ upTo, input }) => upTo > input.end)
  if (!beyondEnd) return scopes
  // A checkpoint lies past the end of the input, so nothing can be compared. If the input is known to have been
  // replaced, `decideSafeToDelete` reports that as an obstacle.
  if ((await findIdentityProblems(cluster, group, route)).some(({ subject }) => subject === 'input')) return []
  const { upTo, input } = beyondEnd
  throw new ResealError(
    'refused',
    `The checkpoint of ${route.from}, partition ${input.partition}, is ${upTo}, but the log ends at ${input.end}.`,
    'The topic was cut or created anew, so its offsets no longer name the records that were migrated.',
  )
}

function describeUnread(group: string, from: string, scopes: readonly PartitionScope[]): string[] {
  const unstarted = scopes.flatMap(({ checkpoint, input }) => (checkpoint || input.start >= input.end ? [] : input))
  const overtaken = scopes.flatMap(({ checkpoint, input }) =>
    checkpoint && checkpoint.offset < input.start ? input : [],
  )
  return [
    unstarted.length > 0
      ? `Nothing was compared in ${from}, ${namePartitions(unstarted)}: the group ${group} has no checkpoint there.`
      : [],
    overtaken.length > 0
      ? `Retention has removed records of ${from}, ${namePartitions(overtaken)}, before they were read.`
      : [],
  ].flat()
}
