import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { type Reseal, reseal } from '../support/cli.ts'
import type { KafkaClient } from '../support/kafka-client.ts'
import type { StoredRecord } from '../support/records.ts'
import { newKeyset } from '../support/tink.ts'
import { waitFor } from '../support/wait.ts'
import { storedForm, type TrueRecord } from './content.ts'
import type { History, IncidentName } from './history.ts'
import { Migration, type Obstacle, type RunResult } from './migration.ts'
import type { RouteKeys } from './routes.ts'
import type { BrokerSteps } from './runbook.ts'
import type { SecretFile } from './schemes.ts'

const EXIT_HALTED = 3
/** With one segment the broker neither compacts nor deletes, so it does both only when a history says so. */
const AT_REST = { 'segment.ms': '9223372036854775807', 'delete.retention.ms': '86400000' }
const CLEANING = { 'segment.ms': '1000', 'delete.retention.ms': '0' }
/** A record's lengths, offset and timestamp take no more than this. */
const RECORD_FRAMING_BYTES = 16

/** A migration on a real broker, by the built `reseal`. Apache's Java client writes the input and reads the output. */
export class BrokerMigration extends Migration implements BrokerSteps {
  private readonly topicStems = new Set([this.from])
  private mend: () => unknown = () => {}

  constructor(
    history: History,
    private readonly kafka: KafkaClient,
  ) {
    super(history, kafka.brokers)
  }

  async produce(records: readonly TrueRecord[], compact: boolean): Promise<void> {
    if (this.produced.length === 0) await this.createInput()
    this.produced.push(...records)
    if (compact) await this.produceAndClean(records)
    else await this.send(records)
  }

  async trim(timestamp: number): Promise<void> {
    const expired = (await this.readInput()).filter((record) => record.timestamp < timestamp)
    const starts = new Map(expired.map(({ partition, offset }) => [partition, { partition, offset: offset + 1 }]))
    await this.kafka.deleteRecords(this.from, [...starts.values()])
  }

  async init(secrets: readonly SecretFile[]): Promise<RouteKeys | undefined> {
    const iv = this.fixedIv()
    const { code } = await this.command([
      ...['init', '-c', 'init.json', '--brokers', this.kafka.brokers.join(), '--topic', this.from],
      ...secrets.flatMap((file) => ['--secret-file', file]),
      ...['--effort', '1', ...(iv ? ['--iv', iv.toString('hex')] : [])],
    ])
    if (code !== 0) return undefined
    const { from: _, to: __, ...route } = JSON.parse(readFileSync(join(this.folder, 'init.json'), 'utf8')).routes[0]
    return route
  }

  async check(): Promise<boolean> {
    return (await this.command(['check'])).code === 0
  }

  async run(): Promise<RunResult> {
    const { code, stdout } = await this.command(['run', '--until-end', '--json'])
    const end = code === 0 ? 'finished' : code === EXIT_HALTED ? 'halted' : 'refused'
    return { end, deadLettered: stdout ? (JSON.parse(stdout).routes[0]?.deadLettered ?? 0) : 0 }
  }

  async redrive(): Promise<void> {
    await this.command(['dlq', 'redrive'])
  }

  async writeTombstones(): Promise<void> {
    await this.command(['tombstones'])
  }

  async verify(): Promise<Obstacle[]> {
    const backups = ['--backup', 'backup.json', '--backup', 'deterministic-backup.json']
    const { stdout, stderr } = await this.command(['verify', '--json', ...backups])
    if (stdout === '') return [{ kind: 'refused', message: stderr.trim() }]
    const { safeToDelete, routes } = JSON.parse(stdout)
    if (safeToDelete !== (routes[0].obstacles.length === 0)) throw new Error('safeToDelete contradicts the obstacles.')
    return routes[0].obstacles
  }

  async causeIncident(): Promise<void> {
    const { kafka, to, backup, history } = this
    const createOutput = () => kafka.createTopic({ name: this.to, partitions: history.partitions })
    const setKeyset = (keyset: typeof backup.keyset, files: readonly string[]): void => {
      for (const file of files) this.save(file, keyset)
      if (files.includes('backup.json')) this.backup = { ...backup, keyset }
    }
    const incidents: Record<IncidentName, () => unknown> = {
      // The runbook produces the later records, and has the cleaner remove their tombstones.
      'long-stop': () => {},
      'lowered-retention': async () => {
        await kafka.alterTopic(to, { 'retention.bytes': this.inputLimit() })
        this.mend = () => kafka.alterTopic(to, { 'retention.bytes': -1 })
      },
      'stale-backup': () => {
        const added = newKeyset()
        const rotated = { ...added, key: [...backup.keyset.key, ...added.key] }
        setKeyset(rotated, ['keyset.json'])
        this.mend = () => setKeyset(rotated, ['backup.json'])
      },
      'changed-to': async () => {
        this.to = `${to}.other`
        await createOutput()
        this.configure()
        this.mend = () => {
          this.to = to
          this.configure()
        }
      },
      'replaced-keyset': () => {
        setKeyset(newKeyset(), ['keyset.json', 'backup.json'])
        this.mend = () => setKeyset(backup.keyset, ['keyset.json', 'backup.json'])
      },
      'recreated-input': async () => {
        const kept = await this.heldRecords()
        await this.recreate(this.from, () => this.createInput())
        // Restored from a copy that lacks the oldest records, so that the offsets name other records than they did.
        await this.send(kept.slice(kept.length >> 1))
        this.mend = () => this.startOver(this.route)
      },
      'recreated-output': async () => {
        await this.recreate(to, createOutput)
        this.mend = () => this.startOver(this.route)
      },
    }
    this.log.push(`incident: ${history.incident}`)
    // A first run that was refused has left no output for an incident to befall.
    if (await this.exists(to)) await incidents[history.incident as IncidentName]()
  }

  async mendIncident(): Promise<void> {
    this.log.push('the operator mends the incident')
    await this.mend()
  }

  readInput(): Promise<StoredRecord[]> {
    return this.kafka.read(this.from)
  }

  async readOutput(): Promise<StoredRecord[]> {
    return (await this.exists(this.to)) ? this.kafka.read(this.to) : []
  }

  override async problems(): Promise<string[]> {
    const problems = await super.problems()
    if (!this.history.hasSizeLimit || !(await this.exists(this.to))) return problems
    const limit = Number((await this.kafka.topicConfigs(this.to))['retention.bytes'])
    const held = new Set((await this.readInput()).map(({ timestamp }) => timestamp))
    const copies = (await this.readOutput()).filter(({ timestamp }) => held.has(timestamp))
    // The output of a route with fields is compressed, as its input is.
    const size = largestPartition(copies, (bytes) => (this.route.fields ? gzipSync(bytes) : bytes).length)
    return limit >= 0 && size > limit ? [...problems, `copies past retention.bytes (${size} > ${limit})`] : problems
  }

  override async startOver(route: RouteKeys): Promise<void> {
    const { kafka, group, from } = this
    if ((await kafka.groupOffsets(group, from)).length > 0) await kafka.deleteGroup(group)
    await super.startOver(route)
  }

  override configure(route?: RouteKeys): void {
    super.configure(route)
    this.topicStems.add(this.group)
  }

  override async close(): Promise<void> {
    for (const stem of this.topicStems) await this.kafka.deleteTopicsWith(stem)
    await super.close()
  }

  private async command(args: readonly string[]): Promise<Reseal> {
    const result = await reseal(args, { cwd: this.folder, env: { LOG_LEVEL: 'error' } })
    const { code, stderr } = result
    if (code === null || /^(Unexpected |error: unknown )/m.test(stderr)) throw new Error(`reseal ${args[0]}: ${stderr}`)
    if (code !== 0) this.log.push(`reseal ${args[0]} exited with ${code}: ${stderr.trim()}`)
    return result
  }

  private async createInput(): Promise<void> {
    const { partitions, isCompacted, hasSizeLimit } = this.history
    const configs = {
      ...AT_REST,
      'cleanup.policy': isCompacted ? 'compact' : 'delete',
      'retention.ms': -1,
      'retention.bytes': hasSizeLimit ? this.inputLimit() : -1,
    }
    await this.kafka.createTopic({ name: this.from, partitions, configs })
  }

  /** A little more than the input's largest partition takes once it is compressed. */
  private inputLimit(): number {
    const compressed = (bytes: Buffer, count: number) => gzipSync(bytes).length + count * RECORD_FRAMING_BYTES
    return Math.ceil(largestPartition(this.history.records.map(storedForm), compressed) * 1.1)
  }

  private async send(records: readonly TrueRecord[]): Promise<void> {
    const options = this.history.hasSizeLimit ? { compression: 'zstd' as const, batchSize: 2 ** 19 } : {}
    await this.kafka.produce(this.from, records.map(storedForm), options)
  }

  /**
   * The cleaner leaves the newest segment alone, and removes a tombstone only in a later pass than the first that saw
   * it. So each partition's last two records are kept back: each rolls the log, and brings about one pass.
   */
  private async produceAndClean(records: readonly TrueRecord[]): Promise<void> {
    const lastOfEach = (from: readonly TrueRecord[]) => [...new Map(from.map((one) => [one.partition, one])).values()]
    const last = lastOfEach(records)
    const nextToLast = lastOfEach(records.filter((record) => !last.includes(record)))
    const keptBack = new Set([...last, ...nextToLast].map(({ timestamp }) => timestamp))
    const cleaned = async () => (await this.readInput()).filter(({ timestamp }) => !keptBack.has(timestamp))
    await this.send(records.filter(({ timestamp }) => !keptBack.has(timestamp)))
    await this.kafka.alterTopic(this.from, CLEANING)
    // A broker shows a setting before its logs obey it, but applies one change before it shows the next.
    await this.kafka.alterTopic(this.from, { 'min.cleanable.dirty.ratio': '0.0' })
    await this.send(nextToLast)
    await waitFor(
      'compaction',
      async () => {
        const keys = (await cleaned()).map(({ key }) => String(key))
        return new Set(keys).size === keys.length
      },
      { intervalMs: 1000 },
    )
    await this.send(last)
    await waitFor('the tombstones to go', async () => (await cleaned()).every(({ value }) => value !== null), {
      intervalMs: 1000,
    })
    await this.kafka.alterTopic(this.from, AT_REST)
  }

  private async recreate(topic: string, create: () => Promise<unknown>): Promise<void> {
    await this.kafka.deleteTopics([topic])
    await waitFor(`${topic} to be gone`, async () => !(await this.exists(topic)))
    await create()
  }

  private async exists(topic: string): Promise<boolean> {
    return (await this.kafka.listTopics()).includes(topic)
  }
}

function largestPartition(
  records: readonly Omit<StoredRecord, 'offset'>[],
  sizeOf: (bytes: Buffer, count: number) => number,
): number {
  const sizes = [...new Set(records.map(({ partition }) => partition))].map((partition) => {
    const own = records.filter((record) => record.partition === partition)
    const parts = own.flatMap(({ key, value, headers }) => [key, value, ...headers.flat()])
    return sizeOf(Buffer.concat(parts.map((part) => Buffer.from(part ?? ''))), own.length)
  })
  return Math.max(0, ...sizes)
}
