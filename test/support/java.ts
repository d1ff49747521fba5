import { createHash } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import {
  cached,
  canRunJars,
  DEFAULT_VERSION,
  dockerAnswers,
  endProcess,
  FRUGAL_JVM,
  isInstalled,
  kafkaClassPath,
  runTool,
  spawnTethered,
} from '../../deploy/kafka/index.ts'

const SOURCES = fileURLToPath(new URL('java', import.meta.url))
const QUIET = '-Dorg.slf4j.simpleLogger.defaultLogLevel=off'

export interface JavaClientServer {
  readonly url: string
  stop(): Promise<unknown>
}

/** Compiles a folder of Java sources against Kafka's jars, once for each state of them, and returns the class path. */
export async function compileJava(folder: string): Promise<string> {
  const jars = await kafkaClassPath(DEFAULT_VERSION)
  const files = readdirSync(folder)
    .filter((name) => name.endsWith('.java'))
    .map((name) => join(folder, name))
  const digest = files.reduce((hash, file) => hash.update(readFileSync(file)), createHash('sha256').update(jars))
  const options = [...FRUGAL_JVM.map((option) => `-J${option}`), '--release', '17', '-proc:none', '-cp', jars]
  const classes = await cached(`java-${digest.digest('hex').slice(0, 16)}`, (into) =>
    runTool('javac', [...options, '-d', into, ...files]),
  )
  return [classes, jars].join(delimiter)
}

export async function startJavaClient(): Promise<JavaClientServer> {
  if (!(canRunJars() && isInstalled('javac'))) return startInContainer()
  const args = [...FRUGAL_JVM, '-Xmx2g', QUIET, '-cp', await compileJava(SOURCES), 'Server']
  const child = spawnTethered('java', args, { stdio: ['ignore', 'pipe', 'inherit'] })
  for await (const url of createInterface({ input: child.stdout as NodeJS.ReadableStream })) {
    if (url.startsWith('http:')) return { url, stop: () => endProcess(child) }
  }
  throw new Error('The Java client did not start.')
}

/** On the host's network, where the broker's loopback address means the same. */
async function startInContainer(): Promise<JavaClientServer> {
  if (!(await dockerAnswers())) throw new Error('The tests need Docker, or a JDK (17 or later) and Maven.')
  const { GenericContainer, Wait } = await import('testcontainers')
  const image = await GenericContainer.fromDockerfile(SOURCES).withBuildArgs({ KAFKA_VERSION: DEFAULT_VERSION }).build()
  const container = await image.withNetworkMode('host').withWaitStrategy(Wait.forLogMessage('http://127')).start()
  for await (const line of createInterface({ input: await container.logs() })) {
    const url = /http:\/\/127\S+/.exec(line)?.[0]
    if (url) return { url, stop: () => container.stop() }
  }
  throw new Error('The Java client did not start.')
}
