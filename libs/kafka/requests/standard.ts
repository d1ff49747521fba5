// The requests that kafkajs encodes and decodes, each at a version that Kafka 2.5 to 4 all serve.

import api, { type Protocol } from 'kafkajs/src/protocol/requests/index.js'
import type { Call, RequestVersion } from './call.ts'

const VERSIONS = {
  ApiVersions: 0,
  Metadata: 6,
  ListOffsets: 3,
  GroupCoordinator: 2,
  JoinGroup: 5,
  SyncGroup: 3,
  Heartbeat: 3,
  LeaveGroup: 2,
  DescribeGroups: 2,
  ListGroups: 2,
  OffsetCommit: 5,
  InitProducerId: 1,
  AddPartitionsToTxn: 1,
  AddOffsetsToTxn: 1,
  EndTxn: 1,
  DescribeConfigs: 2,
  CreateTopics: 3,
  CreatePartitions: 1,
} as const

interface Coded {
  errorCode: number
}
interface Explained extends Coded {
  errorMessage: string | null
}
interface Node {
  nodeId: number
  host: string
  port: number
}
interface CodedPartition extends Coded {
  partition: number
}
interface ConfigEntry {
  configName: string
  configValue: string
  configSource: number
}

interface Replies {
  ApiVersions: Coded & { apiVersions: { apiKey: number; minVersion: number; maxVersion: number }[] }
  Metadata: {
    brokers: Node[]
    controllerId: number
    topicMetadata: {
      topic: string
      topicErrorCode: number
      partitionMetadata: { partitionId: number; leader: number; replicas: number[] }[]
    }[]
  }
  ListOffsets: {
    responses: { topic: string; partitions: (CodedPartition & { offset: string; timestamp: string })[] }[]
  }
  GroupCoordinator: Coded & { coordinator: Node }
  JoinGroup: Coded & {
    generationId: number
    leaderId: string
    memberId: string
    members: { memberId: string; memberMetadata: Buffer }[]
  }
  SyncGroup: Coded & { memberAssignment: Buffer }
  Heartbeat: Coded
  LeaveGroup: Coded
  DescribeGroups: {
    groups: (Coded & {
      state: string
      protocolType: string
      members: { clientId: string; clientHost: string; memberMetadata: Buffer; memberAssignment: Buffer }[]
    })[]
  }
  ListGroups: Coded & { groups: { groupId: string; protocolType: string }[] }
  OffsetCommit: { responses: { topic: string; partitions: CodedPartition[] }[] }
  InitProducerId: Coded & { producerId: string; producerEpoch: number }
  AddPartitionsToTxn: { errors: { topic: string; partitionErrors: CodedPartition[] }[] }
  AddOffsetsToTxn: Coded
  EndTxn: Coded
  DescribeConfigs: {
    resources: (Coded & { resourceName: string; configEntries: (ConfigEntry & { configSynonyms: ConfigEntry[] })[] })[]
  }
  CreateTopics: { topicErrors: (Explained & { topic: string })[] }
  CreatePartitions: { topicErrors: Explained[] }
}

/** Error codes are left for the caller to check: kafkajs would throw the first and lose what it was about. */
export function kafkajsCall<Name extends keyof Replies>(
  name: Name,
  fields: object = {},
  requestTimeoutMs?: number,
): Promise<Call<Replies[Name]>> {
  return callOf(api.requests[name].protocol({ version: VERSIONS[name] })(fields), requestTimeoutMs)
}

/** It never has a topic created. A broker takes an empty list to mean all topics. */
export function metadataCall(topics: readonly string[]): Promise<Call<Replies['Metadata']>> {
  return kafkajsCall('Metadata', { topics: [...new Set(topics)], allowAutoTopicCreation: false })
}

export function kafkajsVersion(name: keyof Replies, key: number): RequestVersion {
  return { name: nameInKafka(name), key, version: VERSIONS[name] }
}

function nameInKafka(name: string): string {
  return name === 'GroupCoordinator' ? 'FindCoordinator' : name
}

export async function callOf<Reply>({ request, response }: Protocol, requestTimeoutMs?: number): Promise<Call<Reply>> {
  return {
    name: nameInKafka(request.apiName),
    key: request.apiKey,
    version: request.apiVersion,
    body: [(await request.encode()).buffer],
    requestTimeoutMs,
    decode: (payload) => response.decode(payload) as Promise<Reply>,
  }
}
