// Lists the topics of a cluster, and asks what the user may do with them.
import type { Cluster } from '../cluster.ts'
import { metadataCall } from '../requests/standard.ts'
import { topicIdsCall } from '../requests/topic-ids.ts'

/** The number of each ACL operation, which is also its bit in a response. */
const OPERATIONS = { Read: 3, Write: 4, Describe: 8 } as const

/** The names of all topics that the user may describe. Kafka leaves out the others without a word. */
export function listTopics(cluster: Cluster): Promise<string[]> {
  return cluster.retry(async () => {
    const { topicMetadata } = await cluster.sendToAny(await metadataCall([]))
    return topicMetadata.map(({ topic }) => topic)
  })
}

/** Those of the `wanted` operations that the cluster's ACLs deny to the user. None, where a broker does not say. */
export async function findDenied(
  cluster: Cluster,
  wanted: readonly (readonly [operation: keyof typeof OPERATIONS, topic: string])[],
): Promise<typeof wanted> {
  const call = topicIdsCall(
    wanted.map(([, topic]) => topic),
    true,
  )
  const answers = await cluster.retry(async () =>
    cluster.sharedChannel.sendIfSupported(await cluster.anyBroker(), call),
  )
  return wanted.filter(([operation, topic]) => {
    const { operations = 0 } = answers?.find((each) => each.topic === topic) ?? {}
    const allows = (bit: number): boolean => (operations & (1 << bit)) !== 0
    // Describe is allowed on every topic that a broker tells of, so without that bit the field was not filled in.
    return allows(OPERATIONS.Describe) && !allows(OPERATIONS[operation])
  })
}
