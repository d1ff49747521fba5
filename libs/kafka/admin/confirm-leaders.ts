import type { Cluster } from '../cluster.ts'
import { KafkaError } from '../errors.ts'
import { metadataCall } from '../requests/standard.ts'

/** One of these may be the broker that gave the metadata, so at least two others are asked. */
const BROKERS_ASKED = 3

/**
 * Makes sure that the cached leaders of the topics are those that other brokers know too. A leader that is cut off from
 * its peers goes on answering, with a log that ends at the cut, so call this before a log's end decides anything.
 * Brokers that do not answer are passed over. It throws if they go on disagreeing.
 */
export function confirmLeaders(cluster: Cluster, topics: readonly string[]): Promise<void> {
  return cluster.retry(async () => {
    if (topics.length === 0) return
    const cached = await cluster.fetchMetadata(topics)
    if (cluster.brokers.length < 2) return
    const call = await metadataCall(topics)
    const asked = cluster.brokers.slice(0, BROKERS_ASKED).map((broker) => cluster.sharedChannel.send(broker, call))
    for (const answer of await Promise.allSettled(asked)) {
      for (const { topic, partitionMetadata } of answer.status === 'fulfilled' ? answer.value.topicMetadata : []) {
        const leaders = cached.get(topic)?.leaders ?? []
        const agrees = partitionMetadata.every(({ partitionId, leader }) => leaders[partitionId] === leader)
        if (agrees) continue
        const message = `The brokers disagree on who leads ${topic}, so one may be cut off from the others. Try again once the cluster is healthy.`
        throw new KafkaError('LEADERS_DISAGREE', true, message)
      }
    }
  })
}
