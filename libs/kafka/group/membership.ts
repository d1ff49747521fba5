import { setTimeout as sleep } from 'node:timers/promises'
import protocol from 'kafkajs/src/consumer/assignerProtocol.js'
import { ResealError } from '../../errors/index.ts'
import { countPartitions } from '../admin/topics.ts'
import { startEarly } from '../async/start-early.ts'
import type { Cluster } from '../cluster.ts'
import { checkErrorCode, errorType, isKafkaError, KafkaError } from '../errors.ts'
import type { Channel } from '../net/channel.ts'
import { type Address, isSameAddress } from '../net/transport.ts'
import { REQUEST_TIMEOUT_MS, type TopicPartition } from '../requests/call.ts'
import { kafkajsCall } from '../requests/standard.ts'
import { assignRoundRobin, flattenAssignment } from './assignor.ts'
import { type FenceableMember, isEviction } from './fencing.ts'

/** The assignor has a name of its own, so that no other consumer can join the group and take its partitions. */
const ASSIGNOR = 'reseal'
const HEARTBEAT_MS = 500
const PARTITION_WATCH_MS = 3000

export interface GroupSettings {
  readonly groupId: string
  readonly topics: readonly string[]
  readonly sessionTimeoutMs: number
  /** How long the group waits for a member to finish its work and join again. */
  readonly rebalanceTimeoutMs: number
}

/** One member's view of the group between two rebalances. */
export interface Generation extends FenceableMember {
  readonly partitions: readonly TopicPartition[]
  /** The distinct user data that the members joined with, this member's included. */
  readonly memberUserData: readonly string[]
  /** Aborts when the member must finish its work and join again, as in a rebalance or after an eviction. */
  readonly ended: AbortSignal
}

/**
 * One worker's membership of its consumer group: it joins, heartbeats and leaves. Heartbeats have a connection of their
 * own, so that a slow write cannot get the worker evicted. fencing.ts explains what stops a worker that was evicted.
 */
export class GroupMembership {
  private readonly channel: Channel
  private memberId = ''
  /** The coordinator that gave out `memberId`. */
  private joinedCoordinator?: Address
  private heartbeats = new AbortController()

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: GroupSettings,
  ) {
    this.channel = cluster.takeChannel()
  }

  /** Joins the group, or joins it again, and heartbeats until the next `join` or `leave`. */
  async join(ownUserData: string, signal: AbortSignal): Promise<Generation> {
    this.stopHeartbeats()
    const interrupt = (): void => this.channel.interrupt()
    signal.addEventListener('abort', interrupt)
    try {
      for (;;) {
        try {
          return await this.cluster.retry(() => this.joinOnce(ownUserData), { signal })
        } catch (error) {
          if (isKafkaError(error, 'UNKNOWN_MEMBER_ID')) this.memberId = ''
          if (!isEviction(error) && !isKafkaError(error, 'MEMBER_ID_REQUIRED')) throw this.explain(error)
        }
      }
    } finally {
      signal.removeEventListener('abort', interrupt)
    }
  }

  /** Sends LeaveGroup once. If that fails, the session time-out removes the member. */
  async leave(): Promise<void> {
    this.stopHeartbeats()
    const { memberId } = this
    if (memberId === '') return
    this.memberId = ''
    const call = await kafkajsCall('LeaveGroup', { groupId: this.settings.groupId, memberId })
    await this.findCoordinator()
      .then((coordinator) => this.channel.send(coordinator, call))
      .catch(() => {})
  }

  private async joinOnce(ownUserData: string): Promise<Generation> {
    const { groupId, topics, sessionTimeoutMs: sessionTimeout, rebalanceTimeoutMs: rebalanceTimeout } = this.settings
    const metadata = protocol.MemberMetadata.encode({ version: 0, topics, userData: Buffer.from(ownUserData) })
    const groupProtocols = [{ name: ASSIGNOR, metadata }]
    const fields = { groupId, sessionTimeout, rebalanceTimeout, protocolType: 'consumer', groupProtocols }
    const joinedCoordinator = await this.findCoordinator()
    // A coordinator may hand a known member its old generation from memory, even if it has been replaced. For a new
    // member it has to write to its log, which only the real coordinator can. So a new coordinator is joined afresh.
    if (!isSameAddress(joinedCoordinator, this.joinedCoordinator)) await this.leave()
    this.joinedCoordinator = joinedCoordinator
    const join = await kafkajsCall(
      'JoinGroup',
      { ...fields, memberId: this.memberId },
      rebalanceTimeout + REQUEST_TIMEOUT_MS,
    )
    // If this member becomes the leader, it needs the partition counts. They are fetched while it joins.
    const counted = startEarly(countPartitions(this.cluster, topics))
    const joined = await this.channel.send(joinedCoordinator, join)
    if (joined.errorCode === 0 || errorType(joined.errorCode) === 'MEMBER_ID_REQUIRED') this.memberId = joined.memberId
    this.checkErrorCode(joined.errorCode, 'JoinGroup')

    const member = { groupId, memberId: joined.memberId, generationId: joined.generationId }
    const coordinator = async (): Promise<Address> => {
      if (isSameAddress(joinedCoordinator, await this.findCoordinator())) return joinedCoordinator
      throw new KafkaError('COORDINATOR_MOVED', false, `Another broker now coordinates the group ${groupId}.`)
    }
    const isLeader = joined.leaderId === joined.memberId
    const assigned = isLeader ? await counted.then(() => assignRoundRobin(this.cluster, joined.members)) : undefined
    const groupAssignment = assigned?.assignments ?? []
    const sync = await kafkajsCall('SyncGroup', { ...member, groupAssignment }, sessionTimeout + REQUEST_TIMEOUT_MS)
    const synced = await this.channel.send(joinedCoordinator, sync)
    this.checkErrorCode(synced.errorCode, 'SyncGroup')

    const ended = new AbortController()
    this.heartbeats = new AbortController()
    this.sendHeartbeats({ ...member, coordinator }, ended, this.heartbeats.signal).catch(() => ended.abort())
    if (assigned)
      this.watchPartitions(assigned.counts, this.heartbeats.signal).then(
        () => ended.abort(),
        () => {},
      )
    const { assignment = {}, userData } = protocol.MemberAssignment.decode(synced.memberAssignment) ?? {}
    const memberUserData: string[] = userData?.length ? JSON.parse(userData.toString()) : []
    return {
      ...member,
      partitions: flattenAssignment(assignment),
      memberUserData,
      ended: ended.signal,
      coordinator,
    }
  }

  /** Heartbeats go on during a rebalance, which keeps the member in the group while it commits. */
  private async sendHeartbeats(member: FenceableMember, ended: AbortController, signal: AbortSignal): Promise<never> {
    const fields = { ...member, groupGenerationId: member.generationId, groupInstanceId: null }
    // A heartbeat that gets no answer must leave time for another.
    const call = await kafkajsCall('Heartbeat', fields, this.settings.sessionTimeoutMs / 3)
    const attempt = async (): Promise<void> => {
      const { errorCode } = await this.channel.send(await member.coordinator(), call)
      if (errorType(errorCode) === 'REBALANCE_IN_PROGRESS') ended.abort()
      else this.checkErrorCode(errorCode, 'Heartbeat')
    }
    for (;;) {
      await sleep(HEARTBEAT_MS, undefined, { signal })
      await this.cluster.retry(attempt, { signal, retryForMs: this.settings.sessionTimeoutMs })
    }
  }

  /** Resolves when a topic's partition count differs from the assigned one. The leader then rejoins to rebalance. */
  private async watchPartitions(assignedCounts: ReadonlyMap<string, number>, signal: AbortSignal): Promise<void> {
    for (;;) {
      await sleep(PARTITION_WATCH_MS, undefined, { signal })
      const topicMetadata = await this.cluster.fetchMetadata([...assignedCounts.keys()]).catch(() => undefined)
      if (
        topicMetadata &&
        [...assignedCounts].some(([topic, count]) => (topicMetadata.get(topic)?.leaders.length ?? 0) !== count)
      )
        return
    }
  }

  private stopHeartbeats(): void {
    this.heartbeats.abort()
    this.channel.interrupt()
  }

  private findCoordinator(): Promise<Address> {
    return this.cluster.coordinator('group', this.settings.groupId)
  }

  private checkErrorCode(code: number, request: string): void {
    checkErrorCode(code, request, { group: ['Read', this.settings.groupId] })
  }

  private explain(error: unknown): unknown {
    const { groupId, sessionTimeoutMs } = this.settings
    if (isKafkaError(error, 'INCONSISTENT_GROUP_PROTOCOL')) {
      return new ResealError(
        'config',
        `Other consumers are using the group ${groupId}.`,
        'Give Reseal a group of its own.',
      )
    }
    if (isKafkaError(error, 'INVALID_SESSION_TIMEOUT')) {
      const hint = 'Set it between the broker’s group.min.session.timeout.ms and group.max.session.timeout.ms.'
      return new ResealError('config', `The broker refuses kafka.sessionTimeoutMs of ${sessionTimeoutMs}.`, hint)
    }
    return error
  }
}
