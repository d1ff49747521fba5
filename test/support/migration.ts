import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Properties } from '../../deploy/kafka/index.ts'
import { type CliOptions, type Reseal, startReseal } from './cli.ts'
import { assertExactlyOnce, type Expectation, type RouteNames, type RouteRecords } from './exactly-once.ts'
import { type KafkaClient, kafka as sharedKafka } from './kafka-client.ts'
import { legacyEncrypt, PASSWORD } from './legacy.ts'
import { uniqueName } from './names.ts'
import type { NewRecord } from './records.ts'
import { scratchFolder } from './scratch.ts'
import { newKeyset, type TinkKeyset } from './tink.ts'
import { waitFor } from './wait.ts'

/** Reads what `legacyEncrypt` writes by default. */
export const RECIPE = {
  preset: 'node-createcipher',
  cipher: 'aes-256-cbc',
  encoding: 'base64',
  secret: { file: 'password.txt' },
}

export interface Settings {
  /** Keys of the route, over the defaults. */
  readonly route?: object
  /** Top-level keys of the config, over the defaults. */
  readonly config?: object
}

export interface MigrationOptions extends Settings {
  readonly kafka?: KafkaClient
  readonly partitions?: number
  readonly topicConfigs?: Properties
  readonly keyset?: TinkKeyset
  readonly files?: Record<string, string | Uint8Array | object>
}

export interface Migration extends RouteNames {
  /** Holds reseal.yaml, keyset.json and password.txt. */
  readonly folder: string
  readonly keyset: TinkKeyset
  /** Writes reseal.yaml anew, from the defaults and these. */
  configure(settings: Settings): void
  /** Adds `legacyOrders` to the input, numbered on from the previous call. */
  produce(count: number, options?: OrderOptions): Promise<void>
  start(args: readonly string[], options?: CliOptions): Reseal
  run(args: readonly string[], options?: CliOptions): Promise<Reseal>
  /** Until the group has committed all of the input, or of another route's. */
  caughtUp(from?: string): Promise<unknown>
  assertExactlyOnce(expectation?: Partial<Expectation & RouteNames>): Promise<RouteRecords>
}

/** An empty input topic, and a folder in which `reseal` migrates it. */
export async function createMigration(options: MigrationOptions = {}): Promise<Migration> {
  const { kafka = sharedKafka, partitions = 3, keyset = newKeyset() } = options
  const group = uniqueName('orders')
  const route = { from: `${group}.legacy`, to: `${group}.sealed`, deadLetter: `${group}.dlq` }
  await kafka.createTopic({ name: route.from, partitions, configs: options.topicConfigs })
  const folder = scratchFolder({ 'keyset.json': keyset, 'password.txt': PASSWORD, ...options.files })
  const configure = (settings: Settings): void => {
    const routes = [{ ...route, recipes: [RECIPE], ...settings.route }]
    const config = { kafka: { brokers: kafka.brokers }, group, keyset: 'keyset.json', http: false, routes }
    writeFileSync(join(folder, 'reseal.yaml'), JSON.stringify({ ...config, ...settings.config }, null, 2))
  }
  configure(options)
  const start: Migration['start'] = (args, cli) => startReseal(args, { cwd: folder, ...cli })
  let produced = 0
  return {
    ...route,
    group,
    folder,
    keyset,
    configure,
    start,
    run: (args, cli) => start(args, cli).exited,
    async produce(count, orders) {
      const first = produced
      produced += count
      await kafka.produce(route.from, legacyOrders(count, { partitions, first, ...orders }))
    },
    caughtUp: (from = route.from) => waitFor('no lag', async () => (await kafka.lag(group, from)) === 0),
    assertExactlyOnce: (expectation) => assertExactlyOnce(kafka, { ...route, group, keyset, ...expectation }),
  }
}

export interface OrderOptions {
  readonly partitions?: number
  readonly first?: number
  readonly password?: string
  /** Every so many records, one is cut short, or is a tombstone. */
  readonly damagedEvery?: number
  readonly tombstoneEvery?: number
}

/** Small JSON orders, dealt out to the partitions in turn, each with a key and a header of its own. */
export function legacyOrders(count: number, options: OrderOptions = {}): NewRecord[] {
  const { partitions = 1, first = 0, password, damagedEvery = 0, tombstoneEvery = 0 } = options
  return Array.from({ length: count }, (_, index) => {
    const id = first + index
    const isEvery = (period: number): boolean => period > 0 && (id + 1) % period === 0
    const value = legacyEncrypt(JSON.stringify({ id, customer: `Zoë ${id % 97}`, cents: id * 37 }), { password })
    return {
      partition: id % partitions,
      key: `order-${id}`,
      value: isEvery(tombstoneEvery) ? null : isEvery(damagedEvery) ? value.subarray(0, -8) : value,
      headers: [['order-id', String(id)]],
    }
  })
}
