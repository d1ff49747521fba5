import { setTimeout as sleep } from 'node:timers/promises'
import { waitFor } from '../support/index.ts'
import { type Contender, reseal, verify } from './contenders.ts'
import { type Commit, type Figures, steadyState, WARM_UP, wholeProcess } from './figures.ts'
import {
  type Bench,
  checkpoints,
  createInput,
  createJob,
  type Input,
  type Job,
  LIVE_RATE,
  runJava,
  type Workload,
} from './job.ts'
import { MeteredProcess } from './metered.ts'

const POLL_MS = 40
const STALL_SECONDS = 120
const STALL = { atSeconds: 14, seconds: 3, graceSeconds: 4 }
/** For a contender to join its group before live traffic is due. */
const LIVE_LEAD_MS = 10_000

export interface Round {
  readonly bench: Bench
  readonly workload: Workload
  /** Whether to read the output back, which takes about as long as writing it. */
  readonly check: boolean
  readonly backlog: Input
}

/** One turn in a round. */
export interface Trial {
  /** How many times the case's records it needs loaded beforehand. */
  readonly backlogs: number
  /** Figures by the name of what was measured. */
  run(round: Round): Promise<Record<string, Figures>>
}

export function drain(contender: Contender, backlogs = 1): Trial {
  return { backlogs, run: async (round) => ({ [contender.name]: (await migrate(contender, round)).figures }) }
}

/** The rate over some seconds before the link stalls, and from a few seconds after it to the end. */
export function drainWithStall(contender: Contender): Trial {
  return {
    backlogs: 1,
    async run({ backlog, bench }) {
      const job = await createJob(backlog)
      const worker = new MeteredProcess(contender, job)
      const watching = watchCommits(worker, job)
      await sleep(STALL.atSeconds * 1000)
      await bench.proxy?.stall(STALL.seconds * 1000)
      const commits = await watching
      await worker.finish()
      const rateBetween = (from: number, to: number): Figures => {
        const within = commits.filter(({ seconds }) => seconds >= from && seconds <= to)
        if (within.length < 2) throw worker.failure('was done before the rate could be measured: raise --scale')
        const [first, last] = [within[0], within[within.length - 1]]
        return { rate: (last.records - first.records) / (last.seconds - first.seconds), rss: last.peakMegabytes }
      }
      const after = STALL.atSeconds + STALL.seconds
      return {
        'After the stall': rateBetween(after + STALL.graceSeconds, Infinity),
        'Before it': rateBetween(STALL.atSeconds / 3, STALL.atSeconds),
      }
    },
  }
}

/** Verify commits nothing, so only whole-process figures compare. */
export const migrateThenVerify: Trial = {
  backlogs: 1,
  async run(round) {
    const { job, figures } = await migrate(reseal, round)
    const verifier = new MeteredProcess(verify, job)
    let usage = verifier.usage()
    for (; verifier.running; usage = verifier.usage()) await sleep(POLL_MS)
    const { matched } = JSON.parse(await verifier.finish()).routes[0].records
    // All but the damaged ones.
    if (!(matched >= job.workload.records * 0.99)) throw verifier.failure(`matched only ${matched} records`)
    return { [verify.name]: wholeProcess({ ...usage, records: job.workload.records }), 'reseal run': figures }
  },
}

export function live(contender: Contender): Trial {
  return {
    backlogs: 0,
    async run({ bench, workload, check }) {
      const job = await createJob(await createInput(bench, workload, Date.now() + LIVE_LEAD_MS))
      const worker = await join(contender, job)
      await sleep(Math.max(0, job.epoch - 1000 - Date.now()))
      const [latency, load] = await Promise.all([
        runJava(bench, job.folder, ['Live', String(WARM_UP)]),
        loadOver(worker, workload.records / LIVE_RATE),
      ])
      await worker.finish()
      if (check) await checkOutput(contender, job)
      return { [contender.name]: { ...JSON.parse(latency), ...load } }
    },
  }
}

export function idle(contender: Contender, seconds: number): Trial {
  return {
    backlogs: 0,
    async run({ bench, workload }) {
      const worker = await join(contender, await createJob(await createInput(bench, workload, Date.now())))
      const load = await loadOver(worker, seconds)
      await worker.finish()
      return { [contender.name]: load }
    },
  }
}

async function migrate(contender: Contender, round: Round): Promise<{ job: Job; figures: Figures }> {
  await contender.prepare?.()
  const surroundings = await contender.surround?.()
  const job = await createJob(round.backlog, surroundings?.config)
  const worker = new MeteredProcess(contender, job, surroundings?.env)
  const commits = await watchCommits(worker, job, contender.seconds)
  await worker.finish()
  surroundings?.confirm()
  if (round.check) await checkOutput(contender, job)
  return { job, figures: { ...steadyState(commits), ...wholeProcess(commits[commits.length - 1]) } }
}

async function watchCommits(worker: MeteredProcess, job: Job, seconds = Infinity): Promise<Commit[]> {
  const commits: Commit[] = []
  for (;;) {
    const wasRunning = worker.running
    const records = (await checkpoints(job)).reduce((sum, offset) => sum + offset)
    const usage = worker.usage()
    const previous = commits.at(-1) ?? { records: 0, seconds: 0 }
    if (records > previous.records) {
      commits.push({ ...usage, records })
      if (records >= job.workload.records || usage.seconds - commits[0].seconds > seconds) return commits
    }
    if (!wasRunning) throw worker.failure(`ended after ${records} records`)
    if (usage.seconds - previous.seconds > STALL_SECONDS) throw worker.failure(`stalled after ${records} records`)
    await sleep(POLL_MS)
  }
}

async function join(contender: Contender, job: Job): Promise<MeteredProcess> {
  const worker = new MeteredProcess(contender, job)
  const isStable = async () => (await job.bench.kafka.describeGroup(job.group)).state === 'Stable'
  await waitFor(`${contender.name} to join its group`, () => !worker.running || isStable())
  if (!worker.running) throw worker.failure('did not start')
  return worker
}

async function loadOver(worker: MeteredProcess, seconds: number): Promise<Figures> {
  await sleep(seconds * WARM_UP * 1000)
  const before = worker.usage()
  await sleep(seconds * (1 - WARM_UP) * 1000)
  const after = worker.usage()
  const corePercent = (after.cpuMicroseconds - before.cpuMicroseconds) / (after.seconds - before.seconds) / 1e4
  return { corePercent, rss: after.peakMegabytes }
}

async function checkOutput(contender: Contender, job: Job): Promise<void> {
  const offsets = (await checkpoints(job)).map(String)
  await runJava(job.bench, job.folder, ['Check', contender.copies ? 'copied' : 'sealed', ...offsets])
}
