import protocol from 'kafkajs/src/consumer/assignerProtocol.js'
import { countPartitionsCached } from '../admin/topics.ts'
import type { Cluster } from '../cluster.ts'
import type { TopicPartition } from '../requests/call.ts'

export interface GroupAssignment {
  readonly assignments: { memberId: string; memberAssignment: Buffer }[]
  /** How many partitions each topic had when they were assigned. */
  readonly counts: ReadonlyMap<string, number>
}

/**
 * The round-robin assignor, which the group leader runs in each rebalance. Every assignment also carries the user data
 * that the members joined with. Workers keep no local state, so a sticky assignor would gain nothing.
 */
export async function assignRoundRobin(
  cluster: Cluster,
  joined: readonly { memberId: string; memberMetadata: Buffer }[],
): Promise<GroupAssignment> {
  const members = joined
    .map(({ memberId, memberMetadata }) => {
      const { topics = [], userData } = protocol.MemberMetadata.decode(memberMetadata) ?? {}
      return { memberId, topics, joinedWith: userData?.toString() ?? '', assignment: new Map<string, number[]>() }
    })
    .sort((a, b) => a.memberId.localeCompare(b.memberId))
  const topics = [...new Set(members.flatMap((member) => member.topics))].sort()
  const found = await countPartitionsCached(cluster, topics)
  const counts = new Map(topics.map((topic) => [topic, found.get(topic) ?? 0]))
  let turn = 0
  for (const [topic, count] of counts) {
    const subscribers = members.filter((member) => member.topics.includes(topic))
    for (const { assignment } of subscribers) assignment.set(topic, [])
    for (let partition = 0; partition < count; partition++) {
      subscribers[turn++ % subscribers.length].assignment.get(topic)?.push(partition)
    }
  }
  const userData = Buffer.from(JSON.stringify([...new Set(members.map(({ joinedWith }) => joinedWith))]))
  const assignments = members.map(({ memberId, assignment }) => ({
    memberId,
    memberAssignment: protocol.MemberAssignment.encode({
      version: 0,
      assignment: Object.fromEntries(assignment),
      userData,
    }),
  }))
  return { assignments, counts }
}

export function flattenAssignment(assignment: Record<string, number[]>): TopicPartition[] {
  return Object.entries(assignment).flatMap(([topic, numbers]) => numbers.map((partition) => ({ topic, partition })))
}
