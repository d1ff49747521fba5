import { availableParallelism, cpus } from 'node:os'
import { fileURLToPath } from 'node:url'
import { Command, InvalidArgumentError, Option } from 'commander'
import { canRunJars, kafkaVersion, startBroker, startCluster } from '../../deploy/kafka/index.ts'
import { formatCount } from '../../libs/counts/index.ts'
import { paint, print, printJson, printNote } from '../../services/cli/io/output.ts'
import { withCleanup } from '../support/cleanup.ts'
import { type DelayingProxy, startDelayingProxy } from '../support/distance.ts'
import { compileJava, startJavaClient } from '../support/java.ts'
import { KafkaClient } from '../support/kafka-client.ts'
import { CASES, type Case } from './cases.ts'
import { reseal, resealAtCommit } from './contenders.ts'
import { type Figures, formatResults, formatRound, medians, WARM_UP } from './figures.ts'
import { type Bench, type Input, loadBacklog, PARTITIONS } from './job.ts'
import { drain, type Trial } from './trials.ts'

const METHOD = `One worker each, exactly once, ${PARTITIONS} partitions, 1 record in 997 damaged. Figures are medians of rounds in which
the contenders take turns, each in a new process. CPU and memory come from /proc, and progress from the group's offsets.
records/s and CPU leave out start-up and the first ${WARM_UP * 100}% of the records, for the JIT compilers, and run from commit to commit.
"whole" runs from the start of the process to its last commit. kafkajs is stopped early, after some seconds.
Kafka's Java client reads back each contender's first output, and compares every record.`

function positive(text: string): number {
  if (Number(text) > 0) return Number(text)
  throw new InvalidArgumentError('It must be a number above 0.')
}

const options = new Command('npm run bench --')
  .description(METHOD)
  .addOption(new Option('--case <names...>', 'what to measure').choices([...Object.keys(CASES), 'all']).default(['1k']))
  .option('--rounds <count>', 'turns for each contender (default: 3 in most cases)', positive)
  .option('--scale <factor>', 'multiplies every backlog', positive, 1)
  .option('--against <commits...>', "drain each case's backlog against these commits of Reseal, in place of its peers")
  .option('--json', 'print every round and the medians as JSON')
  .parse()
  .opts<{ case: string[]; rounds?: number; scale: number; against?: string[]; json?: boolean }>()

async function againstCommits(commits: readonly string[]): Promise<Trial[]> {
  return [reseal, ...(await Promise.all(commits.map(resealAtCommit)))].map((contender) => drain(contender))
}

async function runCase(bench: Bench, { title, rounds = 3, ...chosen }: Case): Promise<Map<string, Figures[]>> {
  const trials = options.against ? await againstCommits(options.against) : chosen.trials
  const workload = { ...chosen.workload, records: Math.ceil(chosen.workload.records * options.scale) }
  printNote(`\n${title}: ${formatCount(workload.records)} records`)
  const backlogs = new Map<number, Input>()
  for (const { backlogs: times } of trials) {
    if (times && !backlogs.has(times))
      backlogs.set(times, await loadBacklog(bench, { ...workload, records: workload.records * times }))
  }
  const results = new Map<string, Figures[]>()
  for (let round = 0; round < (options.rounds ?? rounds); round++) {
    // Each round starts with the next contender, so that none always follows the same one.
    for (const turn of trials.keys()) {
      const trial = trials[(turn + round) % trials.length]
      const backlog = backlogs.get(trial.backlogs) as Input
      const measured = await withCleanup(() => trial.run({ bench, workload, backlog, check: round === 0 }))
      for (const [name, figures] of Object.entries(measured)) {
        printNote(`  round ${round + 1}, ${name}: ${formatRound(figures)}`)
        results.set(name, [...(results.get(name) ?? []), figures])
      }
    }
  }
  return results
}

let proxy: DelayingProxy | undefined

/** With Kafka's jars, the broker gets a second listener, which it advertises at the delaying proxy. */
async function startBenchBroker() {
  if (process.env.KAFKA_BROKERS || !canRunJars()) return startBroker({ fullSpeed: true })
  const advertisedPort = async (port: number): Promise<number> => {
    proxy = await startDelayingProxy(port)
    return proxy.port
  }
  const cluster = await startCluster({ fullSpeed: true, listeners: [{ name: 'DISTANT', advertisedPort }] })
  return { ...cluster, origin: `Apache Kafka ${kafkaVersion()} from its jars` }
}

if (process.platform !== 'linux') throw new Error('The benchmark reads /proc, so it runs on Linux only.')
const classPath = await compileJava(fileURLToPath(new URL('java', import.meta.url)))
const [broker, java] = await Promise.all([startBenchBroker(), startJavaClient()])
const bench = { classPath, proxy, kafka: new KafkaClient(java.url, broker.brokers) }
const machine = `${availableParallelism()} cores (${cpus()[0].model}), Node ${process.versions.node}, ${broker.origin}`
printNote(`${machine}\n${METHOD}`)

const cases: Record<string, object> = {}
for (const name of options.case.includes('all') ? Object.keys(CASES) : options.case) {
  try {
    const results = await withCleanup(() => runCase(bench, CASES[name]))
    cases[name] = [...results].map(([contender, rounds]) => ({ contender, median: medians(rounds), rounds }))
    if (!options.json) print(`\n${paint('bold', CASES[name].title)}\n${formatResults(results)}`)
  } catch (error) {
    printNote(`Case ${name} failed. ${(error as Error).message}`)
    process.exitCode = 1
  }
}
if (options.json) printJson({ machine, cases })
proxy?.stop()
await Promise.all([java.stop(), broker.stop()])
