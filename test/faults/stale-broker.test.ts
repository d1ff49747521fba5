// A broker that is cut off from its peers goes on answering from what it last knew. Here the proxy steers a worker to
// such a broker at the worst moment. Each case runs on the real build, and on a copy with one safeguard taken out.
import { afterEach, beforeAll, describe, expect, test } from 'vitest'
import { buildWith } from '../support/builds.ts'
import { BIN, createMigration, waitFor } from '../support/index.ts'
import { divisibleCluster } from './peers.ts'

/** The node id of the broker that is cut off. */
const STALE = 1
/** A worker asks for metadata where its ApiVersions is answered first. This makes the stale broker the quickest. */
const OTHERS_LATENCY_MS = 100
const STEERED = { RESEAL_INSTANCE_ID: 'steered' }

let cluster: Awaited<ReturnType<typeof divisibleCluster>>
let kafka: typeof cluster.kafka
/** Migrations that the stale broker knows of, two for each pair of tests. */
const prepared = { coordinated: [], unstarted: [], started: [] }

const isSteered = ({ clientId }) => clientId === 'steered-0'
const toStale = ({ broker }) => broker === STALE

/** `refuses` decides for the steered worker. No other client reaches the stale broker. */
function steer(refuses) {
  cluster.proxy.refuses = (request) => (isSteered(request) ? refuses(request) : toStale(request))
}

/** A migration with 30 records in its input, whose group the stale broker does or does not coordinate. */
async function migration({ isCoordinator }) {
  for (;;) {
    const m = await createMigration({
      kafka,
      config: { kafka: { brokers: cluster.proxied, sessionTimeoutMs: 10_000 } },
    })
    const starts = [0, 1, 2].map((partition) => ({ partition, offset: 0 }))
    await kafka.setGroupOffsets(m.group, m.from, starts)
    if (((await kafka.describeGroup(m.group)).coordinator === STALE) !== isCoordinator) continue
    await m.produce(30)
    return m
  }
}

async function migrateAll(m) {
  const { code, stderr } = await m.run(['run', '--until-end'])
  expect(code, stderr).toBe(0)
  return m
}

beforeAll(async () => {
  cluster = await divisibleCluster()
  kafka = cluster.kafka.with({ brokers: cluster.proxied })
  for (let copy = 0; copy < 2; copy++) {
    prepared.coordinated.push(await migrateAll(await migration({ isCoordinator: true })))
    prepared.started.push(await migrateAll(await migration({ isCoordinator: false })))
    prepared.unstarted.push(await migration({ isCoordinator: false }))
  }
  for (const { from } of prepared.started)
    expect((await kafka.describeTopic(from)).map(({ leader }) => leader)).toContain(STALE)
  steer(toStale)
  cluster.proxy.latencyMs = (request) =>
    isSteered(request) && request.name === 'ApiVersions' && !toStale(request) ? OTHERS_LATENCY_MS : 0
  cluster.peers.cutOff(STALE, 'reset')
  await waitFor('the others to take over', async () =>
    (await kafka.describeTopic('__consumer_offsets')).every(({ inSync }) => !inSync.includes(STALE)),
  )
})

afterEach(() => steer(toStale))

describe('a coordinator that was replaced without knowing it', () => {
  /**
   * The worker joins at the real coordinator. Then only the stale broker tells it where the coordinator is, until it
   * acts on that. From there on it reaches only the others again.
   */
  async function offerOldCheckpoints(bin) {
    const m = prepared.coordinated.pop()
    await m.produce(30)
    await migrateAll(m)
    await m.produce(30)
    let stage = 'joining'
    steer((request) => {
      if (stage === 'joining' && request.name === 'SyncGroup') stage = 'reading'
      if (stage !== 'reading') return toStale(request)
      if (['Fetch', 'JoinGroup', 'LeaveGroup'].includes(request.name)) {
        stage = 'committing'
        // A fetch that fails makes the worker look up the coordinator again.
        return request.name === 'Fetch' || toStale(request)
      }
      // The stale broker would answer a heartbeat with an eviction.
      if (toStale(request)) return request.name === 'Heartbeat'
      return ['FindCoordinator', 'OffsetFetch'].includes(request.name) && !request.frame.includes(`${m.group}.redrive`)
    })
    const { code, stderr } = await m.run(['run', '--until-end'], { bin, env: STEERED })
    expect([stage, code], stderr).toEqual(['committing', 0])
    return m
  }

  test('is not asked for checkpoints by a worker that joined at another', async () => {
    await (await offerOldCheckpoints(BIN)).assertExactlyOnce()
  })

  test('makes a worker that follows any coordinator write records twice', async () => {
    const start = 'const coordinator = async () => {'
    const bin = buildWith('libs/kafka/group/membership.js', start, `${start} return this.findCoordinator();`)
    await expect((await offerOldCheckpoints(bin)).assertExactlyOnce()).rejects.toThrow(/twice/)
  })
})

/** From the worker's first request named `from`, only the stale broker gives it metadata, until that gets a `until`. */
function steerToStale(from, until) {
  const staging = { stage: 'before' }
  steer((request) => {
    if (staging.stage === 'before' && request.name === from) staging.stage = 'steering'
    if (staging.stage === 'before') return toStale(request)
    if (toStale(request) && request.name === until) staging.stage = 'asked'
    return staging.stage === 'steering' && !toStale(request) && ['Metadata', 'Fetch'].includes(request.name)
  })
  return staging
}

/** The worker creates its output after the cut, so the stale broker has never heard of that topic. */
async function missingTopic(bin) {
  const m = prepared.unstarted.pop()
  const staging = steerToStale('SyncGroup', 'DescribeConfigs')
  return { m, staging, worker: await m.run(['run', '--until-end'], { bin, env: STEERED }) }
}

/** The stale broker still takes itself for the leader of a partition, whose log ends there before the checkpoint. */
async function missingOffset(bin) {
  const m = prepared.started.pop()
  await m.produce(30)
  await migrateAll(m)
  await m.produce(30)
  const staging = steerToStale('Fetch', 'Fetch')
  return { m, staging, worker: await m.run(['run', '--until-end'], { bin, env: STEERED }) }
}

describe.each([
  ['a topic', missingTopic, /no longer exists/],
  ['an offset', missingOffset, /is past the end/],
])('%s that only a stale broker lacks', (_name, scenario, halt) => {
  test('halts no route, since a second broker is asked', async () => {
    const { m, staging, worker } = await scenario(BIN)
    expect([staging.stage, worker.code], worker.stderr).toEqual(['asked', 0])
    await m.assertExactlyOnce()
  })

  test('halts the route of a worker that asks the same broker again', async () => {
    const bin = buildWith('libs/kafka/cluster.js', 'isSameAddress(address, this.suspect)', 'false')
    const { worker } = await scenario(bin)
    expect(worker.code, worker.stderr).toBe(3)
    expect(worker.stderr).toMatch(halt)
  })
})
