// The process that main.ts starts for one seed. It leaves result.json among the logs.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { withCleanup } from '../support/cleanup.ts'
import { runSchedule } from './run.ts'

const options = JSON.parse(process.argv[2])
const run = await withCleanup(() => runSchedule({ ...options, only: new RegExp(options.only) }))
writeFileSync(join(options.logs, 'result.json'), JSON.stringify(run))
// After a failure, traffic and faults may still be waiting for the cluster.
process.exit()
