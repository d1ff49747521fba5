// The set-up that faults are injected into: three brokers, some workers on two routes, and live traffic.
import { appendFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { buildThatAlwaysUsesSealingThread } from '../support/builds.ts'
import { createMigration, onCleanup, RECIPE, waitFor } from '../support/index.ts'
import { divisibleCluster } from './peers.ts'
import { COMPACTED_PARTITIONS, PARTITIONS, SECOND_PASSWORD, Traffic } from './traffic.ts'

export const SESSION_TIMEOUT_MS = 3000
/** The instance ids of the workers, each with the codec that it writes. */
export const WORKER_CODECS = { a: 'none', b: 'lz4', c: 'none', d: 'gzip' }
/** One worker is far from the brokers, and so has longer transactions and a larger send window. */
const FAR = { clientId: 'c-0', latencyMs: 20 }
/** The traffic is too light to start a sealing thread, so these run a build that uses it for every batch. */
const WITH_SEALING_THREAD = ['a', 'b']
const PATIENCE = { timeoutMs: 180_000, intervalMs: 150 }
const CLEANED = { 'cleanup.policy': 'compact', 'segment.ms': 10_000, 'min.cleanable.dirty.ratio': '0.01' }
/** The rig reads the compacted output more often than this, so it sees a copy that the cleaner would remove as a twin. */
const OUTPUT_COMPACTION_LAG_MS = 20_000
const MOST_PROBLEMS = 10
const AT_ONCE = { awaitMarkers: false }

export class Rig {
  /** The workers that should be running, by instance id. */
  readonly workers = new Map()
  /** What went wrong without stopping the run. It fails at its end if there is any. */
  readonly problems: string[] = []
  repairedMarkers = 0
  repeatedCommands = 0
  private readonly sealingThreadBuild = buildThatAlwaysUsesSealingThread()

  /** `logs` is a folder for the timeline, and the log of each process. */
  static async start(logs: string): Promise<Rig> {
    const cluster = await divisibleCluster()
    cluster.proxy.latencyMs = ({ clientId }) => (clientId === FAR.clientId ? FAR.latencyMs : 0)
    const config = {
      kafka: { brokers: cluster.proxied, sessionTimeoutMs: SESSION_TIMEOUT_MS },
      transaction: { timeoutMs: 5000 },
    }
    const files = { 'second-password.txt': SECOND_PASSWORD }
    const m = await createMigration({ kafka: cluster.kafka, partitions: PARTITIONS, config, files })
    const compacted = { from: `${m.group}.customers`, to: `${m.group}.current`, deadLetter: `${m.group}.failed` }
    const create = (name, configs) => cluster.kafka.createTopic({ name, partitions: COMPACTED_PARTITIONS, configs })
    await create(compacted.from, CLEANED)
    await create(compacted.to, { ...CLEANED, 'min.compaction.lag.ms': OUTPUT_COMPACTION_LAG_MS })
    return new Rig(cluster, m, compacted, logs)
  }

  private constructor(
    readonly cluster,
    /** The plain route. */
    readonly m,
    readonly compacted,
    readonly logs: string,
  ) {
    // The Java client gives up on a frozen broker as soon as the cluster does.
    this.kafka = cluster.kafka.with({ properties: { 'request.timeout.ms': 4000 } })
    this.traffic = new Traffic(this.kafka, m, compacted)
    for (const id of ['a', 'b', 'c']) this.startWorker(id)
    onCleanup(() => this.workers.clear())
  }

  /** Adds a line to the timeline. */
  note(text: string): void {
    appendFileSync(join(this.logs, 'timeline.log'), `${new Date().toISOString()} ${text}\n`)
  }

  report(problem: string): void {
    this.note(`PROBLEM: ${problem}`)
    this.problems.push(problem)
  }

  /** Starts `reseal` under an instance id, with a config of its own in which both routes have these `settings`. */
  spawn(id: string, args: string[], settings = {}) {
    const { m, compacted } = this
    const config = JSON.parse(readFileSync(join(m.folder, 'reseal.yaml'), 'utf8'))
    const routes = [config.routes[0], { ...compacted, recipes: [RECIPE] }].map((route) => ({ ...route, ...settings }))
    writeFileSync(join(m.folder, `${id}.yaml`), JSON.stringify({ ...config, routes }))
    const bin = WITH_SEALING_THREAD.includes(id) ? this.sealingThreadBuild : undefined
    const reseal = m.start(args, { bin, env: { RESEAL_INSTANCE_ID: id, RESEAL_CONFIG: `${id}.yaml` } })
    this.note(`  ${id} starts: reseal ${args.join(' ')}`)
    reseal.child.stderr.on('data', (text) => appendFileSync(join(this.logs, `${id}.log`), text))
    void reseal.exited.then(({ code, child, stderr }) => {
      this.note(`  ${id} ends: ${code ?? child.signalCode}`)
      this.repairedMarkers += stderr.split('marker was sent again').length - 1
    })
    return reseal
  }

  /**
   * Runs a command until it succeeds, as its user would: again after a kill, and up to three times after exit 1, with
   * which a command gives up on the cluster. `current` is its latest process.
   */
  runCommand(id: string, args: string[], settings = {}) {
    const command = {}
    const run = async () => {
      for (let failures = 0; ; ) {
        command.current = this.spawn(id, args, settings)
        const { code, stderr } = await command.current.exited
        if (code === 0) return
        if (command.current.child.killed && code === null) continue
        const failure = `reseal ${args.join(' ')} exited ${code}:\n${stderr.slice(-1500)}`
        if (code !== 1 || ++failures > 3) throw new Error(failure)
        this.note(failure)
        this.repeatedCommands++
      }
    }
    return Object.assign(command, { done: run() })
  }

  /** A worker that exits unasked is a problem, and is started again. */
  startWorker(id: string): void {
    const worker = this.spawn(id, ['run'], { compression: WORKER_CODECS[id] })
    this.workers.set(id, worker)
    void worker.exited.then(({ code, stderr }) => {
      if (this.workers.get(id) !== worker) return
      this.report(`Worker ${id} exited ${code} unasked:\n${stderr.slice(-1500)}`)
      if (this.problems.length < MOST_PROBLEMS) this.startWorker(id)
    })
  }

  async stopWorker(id: string, signal: 'SIGTERM' | 'SIGKILL'): Promise<void> {
    const worker = this.workers.get(id)
    this.workers.delete(id)
    const { code, stderr } = await worker.stop(signal)
    if (signal === 'SIGTERM' && code !== 0) this.report(`SIGTERM ended ${id} with ${code}:\n${stderr.slice(-1500)}`)
  }

  /** Saves the node's log first, since its next start overwrites that. */
  async killBroker(node): Promise<void> {
    await node.kill()
    appendFileSync(join(this.logs, `broker-${node.id}.log`), node.log())
  }

  /** Ends the brokers, and copies their data to the logs, for kafka-dump-log.sh. */
  async keepBrokerData(): Promise<void> {
    const filter = (path) => !path.endsWith('index')
    for (const node of this.cluster.nodes) if (node.running) await this.killBroker(node)
    for (const { id, folder } of this.cluster.nodes)
      cpSync(join(folder, 'data'), join(this.logs, `broker-${id}`), { recursive: true, filter })
  }

  offsets(topic: string) {
    return this.until(`the ends of ${topic}`, () => this.kafka.offsets(topic, AT_ONCE))
  }

  checkpoints(topic: string) {
    return this.until(`the checkpoints of ${topic}`, () => this.kafka.groupOffsets(this.m.group, topic, AT_ONCE))
  }

  /** Waits until the workers have committed past the present end of every partition of both inputs. */
  async catchUp(): Promise<void> {
    const inputs = [this.m.from, this.compacted.from]
    const ends = await Promise.all(inputs.map((topic) => this.offsets(topic)))
    this.traffic.writeRound()
    for (const [index, topic] of inputs.entries()) {
      await this.until(`the workers to catch up on ${topic}`, async () => {
        const passed = (await this.checkpoints(topic)).filter((at) => at.offset > ends[index][at.partition].end)
        return passed.length === ends[index].length
      })
    }
  }

  settle() {
    return this.until('every worker to be in the group', async () => {
      const { state, members } = await this.kafka.describeGroup(this.m.group)
      return state === 'Stable' && members.length === this.workers.size
    })
  }

  until(what: string, condition) {
    return waitFor(what, condition, PATIENCE)
  }
}
