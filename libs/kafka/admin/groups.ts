// Describes consumer groups, and reads and alters their offsets, without joining them.
import protocol from 'kafkajs/src/consumer/assignerProtocol.js'
import type { Cluster, RetryOptions } from '../cluster.ts'
import { checkErrorCode, errorType } from '../errors.ts'
import { flattenAssignment } from '../group/assignor.ts'
import type { FenceableMember } from '../group/fencing.ts'
import { byTopic, partitionKey, type TopicPartition } from '../requests/call.ts'
import { consumerGroupDescribeCall, type GroupDescription } from '../requests/consumer-group-describe.ts'
import { type GroupOffset, offsetFetchCall } from '../requests/offset-fetch.ts'
import { kafkajsCall } from '../requests/standard.ts'

/** How long to wait for stable offsets: longer than the broker takes to abort the transaction of a dead worker. */
const STABLE_OFFSETS_WAIT_MS = 60_000

export interface OffsetFetchOptions extends Pick<RetryOptions, 'signal' | 'retryForMs'> {
  /** Whether to wait while a transaction that commits one of the offsets is still open (`require_stable`). */
  readonly stable: boolean
  /** The generation that will resume from these offsets, if any. They are then read from its own coordinator. */
  readonly generation?: Pick<FenceableMember, 'coordinator'>
}

/** A group's committed offsets, in the order of `partitions`. A partition with none gives undefined. */
export function fetchGroupOffsets(
  cluster: Cluster,
  group: string,
  partitions: readonly TopicPartition[],
  { stable, signal, generation, retryForMs = stable ? STABLE_OFFSETS_WAIT_MS : undefined }: OffsetFetchOptions,
): Promise<(GroupOffset | undefined)[]> {
  const offsets = new Map<string, GroupOffset | undefined>()
  // Answers are kept between attempts, since with many busy workers all offsets may never be stable at once.
  const attempt = async (): Promise<(GroupOffset | undefined)[]> => {
    const coordinator = await (generation?.coordinator() ?? cluster.coordinator('group', group))
    const wanted = partitions.filter((each) => !offsets.has(partitionKey(each)))
    const reply = await cluster.sharedChannel.send(coordinator, offsetFetchCall(group, wanted, stable))
    // Kafka answers for a new group that it has no offsets. Some other brokers answer that there is no such group.
    if (isUnknownGroup(reply) || reply.partitions.some(isUnknownGroup)) return partitions.map(() => undefined)
    checkErrorCode(reply.errorCode, 'OffsetFetch', { group: ['Describe', group] })
    for (const { errorCode, ...offset } of reply.partitions) {
      if (errorCode === 0) offsets.set(partitionKey(offset), offset.offset < 0 ? undefined : offset)
    }
    for (const { errorCode, topic } of reply.partitions) {
      checkErrorCode(errorCode, 'OffsetFetch', { group: ['Describe', group], topic: ['Describe', topic] })
    }
    return partitions.map((each) => offsets.get(partitionKey(each)))
  }
  return cluster.retry(attempt, { signal, retryForMs })
}

/** Sets a group's offsets. The broker answers UNKNOWN_MEMBER_ID unless the group has no members. */
export function alterGroupOffsets(cluster: Cluster, group: string, offsets: readonly GroupOffset[]): Promise<void> {
  return cluster.retry(async () => {
    const fields = { groupId: group, groupGenerationId: -1, memberId: '', topics: byTopic(offsets) }
    const call = await kafkajsCall('OffsetCommit', fields)
    const reply = await cluster.sharedChannel.send(await cluster.coordinator('group', group), call)
    for (const { topic, partitions } of reply.responses) {
      for (const { errorCode } of partitions) {
        checkErrorCode(errorCode, 'OffsetCommit', { group: ['Read', group], topic: ['Read', topic] })
      }
    }
  })
}

export function describeGroup(cluster: Cluster, group: string): Promise<GroupDescription> {
  return cluster.retry(async () => {
    const call = await kafkajsCall('DescribeGroups', { groupIds: [group] })
    const [reply] = (await cluster.sharedChannel.send(await cluster.coordinator('group', group), call)).groups
    if (!isUnknownGroup(reply)) checkErrorCode(reply.errorCode, 'DescribeGroups', { group: ['Describe', group] })
    if (isUnknownGroup(reply) || reply.state === 'Dead')
      return (await describeNewProtocolGroup(cluster, group)) ?? { state: 'Dead', members: [] }
    const readable = (bytes: Buffer): boolean => reply.protocolType === 'consumer' && bytes.length > 0
    const members = reply.members.map(({ clientId, clientHost, memberMetadata, memberAssignment }) => {
      const joined = readable(memberMetadata) ? protocol.MemberMetadata.decode(memberMetadata) : null
      const assigned = readable(memberAssignment) ? protocol.MemberAssignment.decode(memberAssignment) : null
      return {
        clientId,
        host: clientHost.replace(/^\//, ''),
        topics: joined?.topics ?? [],
        partitions: flattenAssignment(assigned?.assignment ?? {}),
        userData: joined?.userData ?? null,
      }
    })
    return { state: reply.state, members }
  })
}

/** The groups that the user may describe. Each broker knows only those that it coordinates, so all are asked. */
export function listGroups(cluster: Cluster): Promise<string[]> {
  let attempts = 0
  return cluster.retry(async () => {
    // An attempt may have failed because a broker has left, and its groups have moved to the others.
    if (attempts++ > 0 || cluster.brokers.length === 0) await cluster.fetchBrokers()
    const call = await kafkajsCall('ListGroups')
    const asked = cluster.brokers.map((broker) => cluster.sharedChannel.sendIfSupported(broker, call))
    const replies = (await Promise.all(asked)).filter((reply) => reply !== undefined)
    if (replies.length < asked.length) cluster.warn('A broker does not serve ListGroups, so its groups are not seen.')
    for (const { errorCode } of replies) checkErrorCode(errorCode, 'ListGroups')
    return replies.flatMap(({ groups }) => groups.map(({ groupId }) => groupId))
  })
}

function isUnknownGroup({ errorCode }: { errorCode: number }): boolean {
  return errorType(errorCode) === 'GROUP_ID_NOT_FOUND'
}

/** Undefined unless the group uses the new protocol (KIP-848). It makes one attempt, and leaves retries to the caller. */
async function describeNewProtocolGroup(cluster: Cluster, group: string): Promise<GroupDescription | undefined> {
  const coordinator = await cluster.coordinator('group', group)
  const reply = await cluster.sharedChannel.sendIfSupported(coordinator, consumerGroupDescribeCall(group))
  if (reply === undefined) return undefined
  const { errorCode, state, members } = reply
  if (['GROUP_ID_NOT_FOUND', 'UNSUPPORTED_VERSION'].includes(errorType(errorCode))) return undefined
  checkErrorCode(errorCode, 'ConsumerGroupDescribe', {
    group: ['Describe', group],
    topic: ['Describe', `read by ${group}`],
  })
  return { state, members }
}
