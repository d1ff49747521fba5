// Counts the seals of each AES-GCM key, for the nonce budget, from the metadata of all a migration's checkpoints.

import { addCounts } from '../counts/index.ts'
import {
  type Cluster,
  countPartitionsCached,
  ifPermitted,
  listGroups,
  partitionsOf,
  startEarly,
} from '../kafka/index.ts'
import { type Checkpoint, readCheckpoints } from './checkpoint.ts'
import type { Migration } from './migration.ts'
import { redriveGroup, replayGroupPrefix } from './names.ts'

type Checkpoints = (Checkpoint | undefined)[]

/**
 * Seals by key id, summed over the group and its redrive and replay groups. A group that the user may not describe is
 * left out.
 */
export async function countSeals(cluster: Cluster, migration: Migration): Promise<Map<number, number>> {
  const inputs = migration.routes.map(({ from }) => from)
  const others = startEarly(readRedriveAndReplayCheckpoints(cluster, migration))
  return sumSeals([...(await checkpointsOn(cluster, migration.group, inputs)), ...(await others)])
}

export function sumSeals(checkpoints: Checkpoints): Map<number, number> {
  const totals: Record<number, number> = {}
  for (const checkpoint of checkpoints) addCounts(totals, checkpoint?.metadata.seals ?? [])
  return new Map(Object.entries(totals).map(([keyId, seals]) => [Number(keyId), seals]))
}

export async function readRedriveAndReplayCheckpoints(
  cluster: Cluster,
  { group, routes }: Migration,
  onDenied?: (message: string) => void,
): Promise<Checkpoints> {
  const inputs = routes.map(({ from }) => from)
  const deadLetters = routes.map(({ deadLetter }) => deadLetter)
  const redrives = startEarly(ifPermitted(checkpointsOn(cluster, redriveGroup(group), deadLetters), onDenied))
  // This brings the list of brokers, which `listGroups` would otherwise fetch with the metadata of every topic.
  await ifPermitted(countPartitionsCached(cluster, inputs))
  const replays = (await listGroups(cluster)).filter((name) => name.startsWith(replayGroupPrefix(group)))
  const replayed = await Promise.all(replays.map((name) => ifPermitted(checkpointsOn(cluster, name, inputs), onDenied)))
  return [await redrives, ...replayed].flatMap((checkpoints) => checkpoints ?? [])
}

async function checkpointsOn(cluster: Cluster, group: string, topics: readonly string[]): Promise<Checkpoints> {
  const partitions = [...(await countPartitionsCached(cluster, topics))].flatMap(([name, count]) =>
    partitionsOf(name, count),
  )
  return readCheckpoints(cluster, group, partitions, { stable: false })
}
