// Reseal's Kafka client: a `read_committed` consumer, a transactional producer, group membership and admin requests. It
// is the only lib that talks to brokers. `security/` (TLS, SASL, SSH) and `log-size/` have an index.ts of their own.
export { confirmLeaders } from './admin/confirm-leaders.ts'
export { createNewTopics, increasePartitions, validateNewTopics } from './admin/create-topics.ts'
export {
  alterGroupOffsets,
  describeGroup,
  fetchGroupOffsets,
  listGroups,
  type OffsetFetchOptions,
} from './admin/groups.ts'
export { ifPermitted } from './admin/if-permitted.ts'
export {
  awaitStableOffsets,
  committedRanges,
  listOffsets,
  offsetsForTimeIfReadable,
  offsetsForTimes,
} from './admin/log-offsets.ts'
export { readTopicIds, type TopicIds } from './admin/topic-ids.ts'
export { committedRangesOfTopic } from './admin/topic-ranges.ts'
export {
  countPartitions,
  countPartitionsCached,
  describeTopics,
  isCompacted,
  listPartitions,
  partitionsOf,
  type TopicDescription,
} from './admin/topics.ts'
export { inParallel } from './async/in-parallel.ts'
export { startEarly } from './async/start-early.ts'
export { Wakeup } from './async/wakeup.ts'
export { CODEC_NAMES, type Codec } from './batches/codecs.ts'
export { canCompress } from './batches/compress.ts'
export { RecordBatchBuilder, type RecordSource } from './batches/encode.ts'
export { type EncodedHeaders, encodeHeaders, type HeaderEncoder, NO_HEADERS } from './batches/headers.ts'
export { type BatchSettings, PartitionWriter } from './batches/partition-writer.ts'
export { RecordTable } from './batches/table.ts'
export { Cluster } from './cluster.ts'
export { type FetchedRecords, Fetcher, type OffsetRange, wallClockMs } from './consumer/fetcher.ts'
export { LogFollower } from './consumer/log-follower.ts'
export { type ReadRangesOptions, readRanges } from './consumer/read-ranges.ts'
export { isKafkaError, KafkaError, PartitionError } from './errors.ts'
export { isEviction, isProducerFenced } from './group/fencing.ts'
export { type Generation, GroupMembership } from './group/membership.ts'
export type { Producer } from './producer/producer.ts'
export { Transaction } from './producer/transaction.ts'
export { TransactionalId } from './producer/transactional-id.ts'
export { groupBy, partitionKey, type TopicPartition } from './requests/call.ts'
export type { GroupOffset } from './requests/offset-fetch.ts'
