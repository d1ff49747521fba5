import { startEarly } from '../async/start-early.ts'
import type { Cluster, TopicMetadata } from '../cluster.ts'
import { checkErrorCode } from '../errors.ts'
import type { TopicPartition } from '../requests/call.ts'
import { kafkajsCall } from '../requests/standard.ts'

const TOPIC_RESOURCE = 2
/** DescribeConfigs gives this as the source of a value that is not one of the cluster's defaults. */
const SET_ON_TOPIC = 1

export interface TopicDescription {
  readonly name: string
  readonly partitions: number
  readonly replication: number
  /** Every setting in force, the broker's defaults included. */
  readonly config: Readonly<Record<string, string>>
  /** The settings that the topic sets itself, each with the cluster's default, if the broker tells it. */
  readonly overridden?: Readonly<Record<string, string | undefined>>
}

export function partitionsOf(topic: string, count: number): TopicPartition[] {
  return Array.from({ length: count }, (_, partition) => ({ topic, partition }))
}

export function isCompacted({ config }: TopicDescription): boolean {
  return config['cleanup.policy'].includes('compact')
}

/** Needs only the Describe permission. A topic that does not exist is left out. */
export async function countPartitions(cluster: Cluster, names: readonly string[]): Promise<Map<string, number>> {
  // A broker takes an empty list of names to mean all topics.
  if (names.length === 0) return new Map()
  return countsOf(await cluster.retry(() => cluster.fetchMetadata(names)))
}

/** Like `countPartitions`, for a check that follows another: it uses metadata that was fetched a moment ago. */
export async function countPartitionsCached(cluster: Cluster, names: readonly string[]): Promise<Map<string, number>> {
  return countsOf(await cluster.retry(() => cluster.recentMetadata(names)))
}

function countsOf(topicMetadata: ReadonlyMap<string, TopicMetadata>): Map<string, number> {
  return new Map([...topicMetadata].map(([name, { leaders }]) => [name, leaders.length]))
}

/** A topic's partitions, or an empty list if it does not exist. */
export async function listPartitions(cluster: Cluster, topic: string): Promise<TopicPartition[]> {
  return partitionsOf(topic, (await countPartitions(cluster, [topic])).get(topic) ?? 0)
}

/** A topic that does not exist is left out. */
export function describeTopics(cluster: Cluster, names: readonly string[]): Promise<Map<string, TopicDescription>> {
  return cluster.retry(async () => {
    if (names.length === 0) return new Map<string, TopicDescription>()
    const resources = [...new Set(names)].map((name) => ({ type: TOPIC_RESOURCE, name }))
    const call = await kafkajsCall('DescribeConfigs', { resources, includeSynonyms: true })
    const configs = startEarly(cluster.sendToAny(call))
    const topicMetadata = await cluster.fetchMetadata(names)
    const described = new Map((await configs).resources.map((each) => [each.resourceName, each]))
    const topics = new Map<string, TopicDescription>()
    for (const [name, { leaders, replication }] of topicMetadata) {
      const { errorCode = -1, configEntries = [] } = described.get(name) ?? {}
      checkErrorCode(errorCode, 'DescribeConfigs', { topic: ['DescribeConfigs', name] })
      const config = Object.fromEntries(configEntries.map((entry) => [entry.configName, entry.configValue]))
      // Synonyms are listed by precedence. A default that the broker has in hours or minutes is not among them.
      const own = configEntries.filter(({ configSource }) => configSource === SET_ON_TOPIC)
      const overridden = Object.fromEntries(
        own.map((entry) => [
          entry.configName,
          entry.configSynonyms.find((each) => each.configSource !== SET_ON_TOPIC)?.configValue,
        ]),
      )
      topics.set(name, { name, partitions: leaders.length, replication, config, overridden })
    }
    return topics
  })
}
