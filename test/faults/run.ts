// Runs one seed's schedule on a rig of its own, and accounts for every record at the end.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { inspect } from 'node:util'
import { accountForRun, CompactedOutput } from './accounting.ts'
import { FAULTS } from './faults.ts'
import { Jobs } from './jobs.ts'
import { Rig } from './rig.ts'
import { scheduleOf, seeded } from './schedule.ts'

const STEP_TIMEOUT_MS = 300_000
/** A fault that overlaps another begins up to this much later, which is about as long as a broker's replacement takes. */
const MOST_STAGGER_MS = 4000

interface RunOptions {
  readonly seed: string
  /** The folder for the schedule and the logs. After a failure it gets the brokers' data too. */
  readonly logs: string
  readonly count?: number
  readonly only?: RegExp
  /** When to begin no further step, in milliseconds since the epoch. */
  readonly deadline?: number
}

/** Returns the steps that were done and the counts. The run has passed if there are no `problems`. */
export async function runSchedule({ seed, logs, count, only, deadline = Infinity }: RunOptions) {
  const schedule = scheduleOf(seed, count, only)
  const lines = schedule.map(({ faults }, index) => `${index + 1}. ${faults.join(' + ')}`)
  writeFileSync(join(logs, 'schedule.txt'), `${lines.join('\n')}\n`)
  const rig = await Rig.start(logs)
  const [jobs, compactedOutput] = [new Jobs(rig), new CompactedOutput(rig)]
  const steps = []
  let counts: Record<string, number> | undefined
  try {
    await rig.settle()
    await rig.catchUp()
    for (const [index, step] of schedule.entries()) {
      if (Date.now() > deadline) break
      rig.note(lines[index])
      const seconds = await inTime(lines[index], runStep(rig, jobs, step.faults, `${seed} ${index}`))
      steps.push({ ...step, seconds })
      process.stderr.write(`Seed ${seed}, ${lines[index]}: ${seconds.toFixed(1)} s\n`)
    }
    await stopAll(rig)
    const { repairedMarkers, repeatedCommands } = rig
    counts = { ...(await accountForRun(rig, jobs, compactedOutput)), repairedMarkers, repeatedCommands }
    rig.note('Every record is accounted for.')
  } catch (error) {
    rig.report(inspect(error))
  }
  rig.workers.clear()
  if (rig.problems.length > 0) await rig.keepBrokerData()
  return { seed, steps, counts, problems: rig.problems }
}

/** Returns the seconds until the workers had caught up. Each fault draws from a sequence of its own. */
async function runStep(rig, jobs, faults, seed) {
  const started = performance.now()
  const strike = async (name, index) => {
    const random = seeded(`${seed} ${index}`)
    if (index > 0) await sleep(random.between(0, FAULTS[faults[0]].targets.length > 0 ? MOST_STAGGER_MS : 200))
    if (faults.length > 1) rig.note(`  begins: ${name}`)
    return FAULTS[name].strike(rig, random, jobs)
  }
  const undos = await Promise.all(faults.map(strike))
  await rig.catchUp()
  const seconds = (performance.now() - started) / 1000
  rig.note(`  caught up after ${seconds.toFixed(1)} s`)
  await Promise.all(undos.map((undo) => undo?.()))
  await rig.settle()
  return seconds
}

async function stopAll(rig) {
  await rig.traffic.stop()
  for (const { from } of [rig.m, rig.compacted])
    await rig.until(`no lag on ${from}`, async () => (await rig.kafka.lag(rig.m.group, from)) === 0)
  await Promise.all([...rig.workers.keys()].map((id) => rig.stopWorker(id, 'SIGTERM')))
}

function inTime(step, work) {
  const late = sleep(STEP_TIMEOUT_MS, undefined, { ref: false })
  return Promise.race([work, late.then(() => Promise.reject(new Error(`Step ${step} never ended.`)))])
}
