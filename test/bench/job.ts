import { runTool } from '../../deploy/kafka/index.ts'
import type { DelayingProxy } from '../support/distance.ts'
import { type KafkaClient, newKeyset, onCleanup, PASSWORD, scratchFolder, uniqueName } from '../support/index.ts'

export const PARTITIONS = 6
export const LIVE_RATE = 5000

/** The schemas of what java/Orders.java writes. */
const SCHEMAS = {
  avro: {
    file: 'order.avsc',
    text: JSON.stringify({
      type: 'record',
      name: 'Order',
      fields: [
        { name: 'id', type: 'long' },
        { name: 'card', type: 'string' },
        { name: 'note', type: 'string' },
      ],
    }),
  },
  protobuf: {
    file: 'order.proto',
    text: 'syntax = "proto3"; message Order { int64 id = 1; string card = 2; string note = 3; }',
  },
}

export interface Workload {
  readonly records: number
  /** Bytes of plaintext. */
  readonly size: number
  readonly scheme: 'node-createcipher' | 'cryptojs' | 'openssl-enc'
  readonly encoding: 'base64' | 'hex'
  /** Of PBKDF2, for openssl-enc. */
  readonly iterations?: number
  /** One member of the document is encrypted, and not all of it. */
  readonly field?: boolean
  /** The document that has that member is a record of this format, by a schema file. Default: JSON. */
  readonly format?: keyof typeof SCHEMAS
  readonly compression: 'none' | 'lz4'
  readonly envelope: 'aes-256-gcm' | 'xaes-256-gcm'
  /** What a proxy adds to each round trip between a contender and the broker. */
  readonly roundTripMs?: number
}

export interface Bench {
  readonly kafka: KafkaClient
  readonly classPath: string
  /** A second way to the broker. Only a broker that the benchmark has started from Kafka's jars has one. */
  readonly proxy?: DelayingProxy
}

export interface Input {
  readonly bench: Bench
  readonly workload: Workload
  readonly from: string
  /** The first record's timestamp. */
  readonly epoch: number
}

/** One contender's turn at an input. Its folder holds reseal.yaml, and the same facts for the others in job.json. */
export interface Job extends Input {
  readonly to: string
  readonly deadLetter: string
  readonly group: string
  readonly folder: string
}

export async function createInput(bench: Bench, workload: Workload, epoch: number): Promise<Input> {
  return { bench, workload, epoch, from: await createTopic(bench) }
}

export async function loadBacklog(bench: Bench, workload: Workload): Promise<Input> {
  const input = await createInput(bench, workload, Date.now() - (workload.records / LIVE_RATE) * 1000)
  await runJava(bench, scratchFolder({ 'job.json': facts(input) }), ['Load'])
  return input
}

export async function createJob(input: Input, config: object = {}): Promise<Job> {
  const { bench, workload, from } = input
  const [to, deadLetter] = [await createTopic(bench), await createTopic(bench)]
  const group = uniqueName('bench')
  const brokers = await brokersFor(input)
  const keyset = newKeyset(workload.envelope)
  const key = Buffer.from(keyset.key[0].keyData.value, 'base64').subarray(-32).toString('base64')
  const { scheme: preset, encoding, iterations, field, format } = workload
  const recipes = [{ preset, cipher: 'aes-256-cbc', encoding, iterations, secret: { file: 'password.txt' } }]
  const schema = format && SCHEMAS[format]
  const fields = field ? ['$.card'] : undefined
  const routes = [{ from, to, deadLetter, recipes, fields, format, schema: schema && { file: schema.file } }]
  const folder = scratchFolder({
    'reseal.yaml': {
      kafka: { brokers },
      group,
      keyset: 'keyset.json',
      http: false,
      routes,
      ...config,
    },
    'keyset.json': keyset,
    'password.txt': PASSWORD,
    ...(schema && { [schema.file]: schema.text }),
    'job.json': {
      ...facts(input),
      contenderBrokers: brokers.join(),
      to,
      deadLetter,
      group,
      keyId: keyset.primaryKeyId,
      key,
    },
  })
  return { ...input, to, deadLetter, group, folder }
}

/** The addresses that a contender connects to. Loading and checking always go straight to the broker. */
async function brokersFor({ bench: { kafka, proxy }, workload: { roundTripMs } }: Input): Promise<string[]> {
  if (roundTripMs === undefined) return kafka.brokers
  if (proxy === undefined)
    throw new Error("It needs a broker from Kafka's jars: install Java and Maven, and unset KAFKA_BROKERS.")
  await proxy.setRoundTrip(roundTripMs)
  return [`127.0.0.1:${proxy.port}`]
}

function facts({ bench, workload, from, epoch }: Input): object {
  const shared = { partitions: PARTITIONS, liveRate: LIVE_RATE, password: PASSWORD }
  return { ...workload, ...shared, brokers: bench.kafka.brokers.join(), from, epoch: Math.round(epoch) }
}

async function createTopic({ kafka }: Bench): Promise<string> {
  // Room for kafkajs, which writes a whole fetch as one batch.
  const configs = { 'max.message.bytes': 4 << 20, 'retention.ms': -1, 'file.delete.delay.ms': 0 }
  const topic = await kafka.createTopic({ name: uniqueName('bench'), partitions: PARTITIONS, configs })
  onCleanup(() => kafka.deleteTopics([topic]))
  return topic
}

export function javaCommand(bench: Bench, args: readonly string[]): string[] {
  return ['java', '-Dorg.slf4j.simpleLogger.defaultLogLevel=error', '-cp', bench.classPath, ...args]
}

export function runJava(bench: Bench, cwd: string, args: readonly string[]): Promise<string> {
  const [java, ...options] = javaCommand(bench, ['-XX:+UseSerialGC', '-Xmx1g', ...args])
  return runTool(java, options, { cwd })
}

/** Each partition's committed offset. */
export async function checkpoints({ bench, group, from }: Job): Promise<number[]> {
  const offsets: number[] = Array(PARTITIONS).fill(0)
  for (const { partition, offset } of await bench.kafka.groupOffsets(group, from)) offsets[partition] = offset
  return offsets
}
