import { randomBytes } from 'node:crypto'
import { rm } from 'node:fs/promises'
import { delimiter, join } from 'node:path'
import { cached } from './cache.ts'
import { FRUGAL_JVM, kafkaClassPath } from './jars.ts'
import { KafkaNode } from './node.ts'
import { freePort, LOOPBACK } from './ports.ts'
import { brokerProperties, KRAFT_ROLES, kafkaVersion, type Properties } from './settings.ts'
import { needsZooKeeper, startZooKeeper } from './zookeeper.ts'

interface Listener {
  /** Upper case, without underscores. Kafka's own per-listener properties take it in lower case. */
  readonly name: string
  readonly protocol?: 'PLAINTEXT' | 'SSL' | 'SASL_PLAINTEXT' | 'SASL_SSL'
  readonly advertisedHost?: string
  /** The port that clients are told to use, such as that of a proxy which this call starts. */
  readonly advertisedPort?: (port: number, nodeId: number) => number | Promise<number>
}

interface ScramUser {
  readonly name: string
  readonly password: string
  /** Both, unless one is named. */
  readonly mechanism?: 'SCRAM-SHA-256' | 'SCRAM-SHA-512'
}

export interface ClusterOptions {
  readonly nodes?: number
  readonly version?: string
  readonly properties?: Properties
  /** Besides PLAINTEXT, which the nodes use among themselves: with an authorizer, make User:ANONYMOUS a super user. */
  readonly listeners?: readonly Listener[]
  /** The port at which the nodes reach each controller, such as that of a proxy. Needs Kafka 3.9 or later. */
  readonly controllerPort?: Listener['advertisedPort']
  /** Not with ZooKeeper. */
  readonly scramUsers?: readonly ScramUser[]
  readonly javaOptions?: readonly string[]
  /** Entries for the brokers' class path besides Kafka's own jars, such as a plug-in. */
  readonly classPath?: readonly string[]
  /** The JVM as in production, for measuring. The default starts sooner and costs less. */
  readonly fullSpeed?: boolean
}

export interface Cluster {
  /** The PLAINTEXT listener's addresses. */
  readonly brokers: string[]
  /** The addresses that each listener advertises, by its name. */
  readonly addresses: Readonly<Record<string, string[]>>
  /** Their ids count from 1. */
  readonly nodes: readonly KafkaNode[]
  /** Ends every node and deletes the data. */
  stop(): Promise<void>
}

/** Apache Kafka from its own jars, on free loopback ports. Every node is both broker and controller, unless the version needs ZooKeeper. */
export async function startCluster(options: ClusterOptions = {}): Promise<Cluster> {
  const version = options.version ?? kafkaVersion()
  const jars = await kafkaClassPath(version)
  const classPath = ['-cp', [jars, ...(options.classPath ?? [])].join(delimiter)]
  if (options.fullSpeed) return launch({ ...options, version }, [...classPath, '-Xms1g', '-Xmx1g', '-XX:+UseG1GC'])
  const archive = await classArchive(version, ['-cp', jars, ...FRUGAL_JVM])
  return launch({ ...options, version }, [...classPath, ...FRUGAL_JVM, `-XX:SharedArchiveFile=${archive}`])
}

/** The classes that a start loads, parsed and verified once. A JVM that cannot use the archive ignores it. */
async function classArchive(version: string, javaOptions: readonly string[]): Promise<string> {
  const archiveIn = (folder: string): string => join(folder, 'broker.jsa')
  const folder = await cached(`kafka-${version}-classes`, async (folder) => {
    const cluster = await launch({ version }, javaOptions, [`-XX:ArchiveClassesAtExit=${archiveIn(folder)}`])
    await cluster.nodes[0].stop()
    await cluster.stop()
  })
  return archiveIn(folder)
}

async function launch(
  options: ClusterOptions & { version: string },
  jvm: readonly string[],
  startOptions?: string[],
): Promise<Cluster> {
  const served: Listener[] = [{ name: 'PLAINTEXT' }, ...(options.listeners ?? [])]
  const zooKeeper = needsZooKeeper(options.version) ? await startZooKeeper(jvm) : undefined
  const listeners: Listener[] = zooKeeper
    ? served
    : [...served, { name: 'CONTROLLER', advertisedPort: options.controllerPort }]
  const advertised = options.controllerPort ? listeners : served
  const addresses = Object.fromEntries(listeners.map(({ name }): [string, string[]] => [name, []]))
  const nodes: KafkaNode[] = []
  for (let id = 1; id <= (options.nodes ?? 1); id++) {
    const ports: Record<string, number> = {}
    for (const { name } of listeners) ports[name] = await freePort()
    for (const { name, advertisedHost = LOOPBACK, advertisedPort } of listeners) {
      addresses[name].push(`${advertisedHost}:${(await advertisedPort?.(ports[name], id)) ?? ports[name]}`)
    }
    nodes.push(new KafkaNode(id, ports, [...jvm, ...(options.javaOptions ?? [])]))
  }

  const voters = nodes.map((node) => `${node.id}@${addresses.CONTROLLER?.[node.id - 1]}`).join()
  const propertiesOf = ({ id, ports }: KafkaNode): Properties => ({
    ...brokerProperties(nodes.length),
    ...(zooKeeper
      ? { ...zooKeeper.brokerProperties, 'broker.id': id }
      : { ...KRAFT_ROLES, 'node.id': id, 'controller.quorum.voters': voters }),
    'listener.security.protocol.map': listeners.map(({ name, protocol = 'PLAINTEXT' }) => `${name}:${protocol}`).join(),
    listeners: listeners.map(({ name }) => `${name}://${LOOPBACK}:${ports[name]}`).join(),
    'advertised.listeners': advertised.map(({ name }) => `${name}://${addresses[name][id - 1]}`).join(),
    ...options.properties,
  })
  const format = [`--cluster-id=${randomBytes(16).toString('base64url')}`, ...(options.scramUsers ?? []).flatMap(scram)]
  const stop = async (): Promise<void> => {
    await Promise.all(nodes.map((node) => node.kill()))
    await zooKeeper?.stop()
    await Promise.all(nodes.map((node) => rm(node.folder, { recursive: true, force: true })))
  }
  try {
    for (const node of nodes) node.configure(propertiesOf(node))
    if (!zooKeeper) await Promise.all(nodes.map((node) => node.format(format)))
    await Promise.all(nodes.map((node) => node.start(startOptions)))
  } catch (error) {
    await stop()
    throw error
  }
  return { brokers: addresses.PLAINTEXT, addresses, nodes, stop }
}

function scram({ name, password, mechanism }: ScramUser): string[] {
  const mechanisms = mechanism ? [mechanism] : ['SCRAM-SHA-256', 'SCRAM-SHA-512']
  return mechanisms.flatMap((each) => ['--add-scram', `${each}=[name="${name}",password="${password}"]`])
}
