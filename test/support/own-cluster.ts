import { type Cluster, type ClusterOptions, startCluster } from '../../deploy/kafka/index.ts'
import { onCleanup } from './cleanup.ts'
import { type KafkaClient, kafka } from './kafka-client.ts'

/** For a test that breaks brokers or needs other settings. It needs Java and Maven, and stops when its test ends. */
export async function ownCluster(options?: ClusterOptions): Promise<Cluster & { kafka: KafkaClient }> {
  const cluster = await startCluster(options)
  onCleanup(cluster.stop)
  return { ...cluster, kafka: kafka.with({ brokers: cluster.brokers }) }
}
