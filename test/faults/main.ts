// npm run faults: runs a schedule of faults for each seed, side by side, and adds up the results.
import { once } from 'node:events'
import { existsSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Command } from 'commander'
import { spawnTethered } from '../../deploy/kafka/index.ts'
import { wholeNumber } from '../../services/cli/options/common.ts'
import { startJavaClient } from '../support/java.ts'
import { scheduleOf } from './schedule.ts'
import { summarize } from './summary.ts'

const options = new Command('faults')
  .option('--seeds <a,b,...>', 'each gets a cluster of its own, and all run at once', '1')
  .option('--count <n>', 'how many faults in all (default: each kind once for each seed)', wholeNumber(1))
  .option('--only <regexp>', 'only the kinds of fault whose name matches, such as "cut off|two at once"')
  .option('--minutes <n>', 'begin no fault after this long, and account for those so far', Number)
  .parse()
  .opts<{ seeds: string; count?: number; only?: string; minutes?: number }>()

const seeds = options.seeds.split(',')
const deadline = options.minutes && Date.now() + options.minutes * 60_000
// This refuses an --only that matches nothing, before any broker starts.
scheduleOf('', undefined, new RegExp(options.only))
const folder = mkdtempSync(join(tmpdir(), 'reseal-faults-'))
console.error(`The logs are in ${folder}`)

/** In a process of its own, since the brokers' traffic goes through that process, and must not wait for another seed. */
async function runSeed(seed: string, index: number) {
  const logs = join(folder, `seed-${seed}`)
  mkdirSync(logs)
  const count = options.count && Math.floor((options.count + index) / seeds.length)
  const java = await startJavaClient()
  const script = fileURLToPath(new URL('run-seed.ts', import.meta.url))
  const args = [...process.execArgv, script, JSON.stringify({ seed, logs, count, only: options.only, deadline })]
  const env = { ...process.env, TEST_JAVA_CLIENT: java.url }
  const [code] = await once(spawnTethered(process.execPath, args, { env, stdio: 'inherit' }), 'exit')
  await java.stop()
  const result = join(logs, 'result.json')
  if (existsSync(result)) return JSON.parse(readFileSync(result, 'utf8'))
  return { seed, steps: [], problems: [`Its process exited ${code} with no result.`] }
}

const runs = await Promise.all(seeds.map(runSeed))
const summary = summarize(runs)
writeFileSync(join(folder, 'summary.txt'), `${summary}\n`)
console.log(`${summary}\n\nThe logs are in ${folder}`)
process.exitCode = runs.some(({ problems }) => problems.length > 0) ? 1 : 0
