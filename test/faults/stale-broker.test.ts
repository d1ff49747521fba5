// A broker that is cut off from its peers goes on answering from what it last knew. Here the proxy steers a worker to
// such a broker at the worst moment. Each case runs on the real build, and on a copy with one safeguard taken out.
import { afterEach, beforeAll, describe, expect, test } from 'vitest'
import { buildWith } from '../support/builds.ts'
import { BIN, createMigration, legacyOrders, waitFor } from '../support/index.ts'
import { divisibleCluster } from './peers.ts'

/** The node id of the broker that is cut off. */
const STALE = 1
/** A worker asks for metadata where its ApiVersions is answered first. This makes the stale broker the quickest. */
const OTHERS_LATENCY_MS = 500
const STEERED = { RESEAL_INSTANCE_ID: 'steered' }

let cluster: Awaited<ReturnType<typeof divisibleCluster>>
let kafka: typeof cluster.kafka
/** Migrations that the stale broker knows of, one for each test. */
const prepared = {
  coordinated: [],
  unstarted: [],
  started: [],
  midTransaction: [],
  finished: [],
  initialised: [],
  idle: [],
}

const isSteered = ({ clientId }) => clientId === 'steered-0'
/** Only within `runThroughStale`, since every command has that client id until its workers start. */
let isCommandSteered = false
const isSteeredCommand = ({ clientId }) => isCommandSteered && clientId === 'reseal'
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
      config: { kafka: { brokers: cluster.proxied, sessionTimeoutMs: 15_000 } },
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

/** The steered worker's transactional id has an epoch, and the stale broker does or does not coordinate that id. */
async function withEpoch({ isCoordinator }) {
  for (;;) {
    const m = await migration({ isCoordinator: false })
    const id = `${m.group}-steered-0`
    const transaction = await kafka.begin({ id })
    if (((await kafka.describeTransaction(id)).coordinator === STALE) === isCoordinator) return { m, transaction }
  }
}

/** The steered worker's transactional id has a transaction open in every partition of the output. */
async function withOpenTransaction() {
  const { m, transaction } = await withEpoch({ isCoordinator: false })
  await kafka.createTopic({ name: m.to, partitions: 3 })
  await transaction.produce(m.to, legacyOrders(3, { partitions: 3 }))
  return m
}

/** The stale broker coordinates the steered worker's transactional id, which has no transaction yet. */
async function withUnusedEpoch() {
  const { m } = await withEpoch({ isCoordinator: true })
  await kafka.createTopic({ name: m.to, partitions: 3 })
  return m
}

beforeAll(async () => {
  cluster = await divisibleCluster()
  kafka = cluster.kafka.with({ brokers: cluster.proxied })
  for (let copy = 0; copy < 2; copy++) {
    prepared.coordinated.push(await migrateAll(await migration({ isCoordinator: true })))
    prepared.started.push(await migrateAll(await migration({ isCoordinator: false })))
    for (const _command of ['verify', 'run'])
      prepared.finished.push(await migrateAll(await migration({ isCoordinator: false })))
    prepared.unstarted.push(await migration({ isCoordinator: false }))
    prepared.midTransaction.push(await withOpenTransaction())
    prepared.idle.push(await migrateAll((await withEpoch({ isCoordinator: false })).m))
  }
  prepared.initialised.push(await withUnusedEpoch())
  for (const { from } of prepared.started)
    expect((await kafka.describeTopic(from)).map(({ leader }) => leader)).toContain(STALE)
  for (const m of [...prepared.finished, ...prepared.idle])
    m.stalePartition = (await kafka.describeTopic(m.from)).findIndex(({ leader }) => leader === STALE)
  steer(toStale)
  cluster.proxy.latencyMs = (request) => {
    // So that a worker which takes its job for complete has stopped before it gets any record.
    if (isCommandSteered && request.name === 'Fetch' && !isSteeredCommand(request)) return 2 * OTHERS_LATENCY_MS
    const isDelayed = (isSteered(request) || isSteeredCommand(request)) && request.name === 'ApiVersions'
    return isDelayed && !toStale(request) ? OTHERS_LATENCY_MS : 0
  }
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

test('a transaction that a stale transaction coordinator has not heard of is aborted, and stops no worker', async () => {
  const m = prepared.initialised.pop()
  const id = `${m.group}-steered-0`
  await (await kafka.begin({ id })).produce(m.to, legacyOrders(3, { partitions: 3 }))
  let hasAskedStale = false
  steer((request) => {
    if (hasAskedStale) return toStale(request) && request.name !== 'InitProducerId'
    hasAskedStale = toStale(request) && request.name === 'DescribeTransactions'
    return !toStale(request) && request.name === 'FindCoordinator' && request.frame.includes(id)
  })
  const { code, stderr } = await m.run(['run', '--until-end'], { env: STEERED })
  expect([hasAskedStale, code], stderr).toEqual([true, 0])
  await m.assertExactlyOnce()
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

/** The transaction that was open at the cut has been aborted since, but the stale leader never got its marker. */
async function missingMarker(bin) {
  const m = prepared.midTransaction.pop()
  // After this new epoch, the coordinator does not remember how the transaction ended.
  await kafka.begin({ id: `${m.group}-steered-0` })
  const staging = steerToStale('ApiVersions', 'DescribeProducers')
  return { m, staging, worker: await m.run(['run', '--until-end'], { bin, env: STEERED }) }
}

describe.each([
  ['a topic', missingTopic, 3, /no longer exists/],
  ['an offset', missingOffset, 3, /is past the end/],
  ['a marker', missingMarker, 1, /has left a transaction open/],
])('%s that only a stale broker lacks', (_name, scenario, exitCode, complaint) => {
  test('stops no worker, since a second broker is asked', async () => {
    const { m, staging, worker } = await scenario(BIN)
    expect([staging.stage, worker.code], worker.stderr).toEqual(['asked', 0])
    await m.assertExactlyOnce()
  })

  test('stops a worker that asks the same broker again', async () => {
    const bin = buildWith('libs/kafka/cluster.js', 'isSameAddress(address, this.suspect)', 'false')
    const { worker } = await scenario(bin)
    expect(worker.code, worker.stderr).toBe(exitCode)
    expect(worker.stderr).toMatch(complaint)
  })
})

describe('records that were written after the cut, to a partition that the stale broker led', () => {
  const believingOneBroker = () =>
    buildWith('libs/kafka/admin/confirm-leaders.js', 'cluster.brokers.length < 2', 'true')

  async function produceAfterCut(m) {
    await kafka.produce(
      m.from,
      legacyOrders(5).map((record) => ({ ...record, partition: m.stalePartition })),
    )
  }

  async function runThroughStale(args, bin) {
    const m = prepared.finished.pop()
    await produceAfterCut(m)
    cluster.proxy.refuses = (request) => toStale(request) && !isSteeredCommand(request)
    isCommandSteered = true
    const { stdout, stderr } = await m.run([...args, '--json'], { bin }).finally(() => {
      isCommandSteered = false
    })
    expect(stdout, stderr).not.toBe('')
    return JSON.parse(stdout).routes[0]
  }

  test('keep verify from saying safe, since it confirms the leaders', async () => {
    const { safeToDelete, obstacles } = await runThroughStale(['verify'], BIN)
    expect([safeToDelete, obstacles.map(({ kind }) => kind)]).toEqual([false, ['lag']])
  })

  test('are missed by a verify that believes one broker', async () => {
    expect((await runThroughStale(['verify'], believingOneBroker())).safeToDelete).toBe(true)
  })

  test('are migrated by run --until-end', async () => {
    expect((await runThroughStale(['run', '--until-end'], BIN)).sealed).toBe(5)
  })

  test('are left behind by a run --until-end that believes one broker', async () => {
    expect((await runThroughStale(['run', '--until-end'], believingOneBroker())).sealed).toBe(0)
  })

  /** A live worker that takes the stale broker for the leader. It asks another broker after `silentMs` without records. */
  async function followStale(silentMs) {
    const m = prepared.idle.pop()
    await produceAfterCut(m)
    const staging = { m, fetches: 0 }
    steer((request) => {
      if (toStale(request) && request.name === 'Fetch') staging.fetches++
      return false
    })
    const bin = buildWith('libs/kafka/consumer/fetcher.js', 'SILENT_MS = 30_000', `SILENT_MS = ${silentMs}`)
    m.start(['run'], { bin, env: STEERED })
    return staging
  }

  test('are migrated by a live worker, once that broker has been silent for a while', async () => {
    const staging = await followStale(2000)
    await staging.m.caughtUp()
    expect(staging.fetches).toBeGreaterThan(0)
    expect(await kafka.read(staging.m.to)).toHaveLength(35)
  })

  test('are never seen by a live worker that goes on asking that broker', async () => {
    const staging = await followStale(Infinity)
    await waitFor('six seconds of empty fetches', () => staging.fetches >= 12)
    expect(await kafka.lag(staging.m.group, staging.m.from)).toBe(5)
  })
})
