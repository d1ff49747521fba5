import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { runSchedule } from './run.ts'
import { summarize } from './summary.ts'

test('every record is accounted for after each kind of fault', { timeout: 3_600_000 }, async () => {
  const logs = mkdtempSync(join(tmpdir(), 'reseal-faults-'))
  const run = await runSchedule({ seed: '1', logs })
  process.stderr.write(`${summarize([run])}\n`)
  expect(run.problems, `The logs are in ${logs}`).toEqual([])
  for (const name of ['deadLetters', 'redriven', 'replayed', 'cleanedFromInput', 'cleanedFromOutput'])
    expect(run.counts[name], name).toBeGreaterThan(0)
  rmSync(logs, { recursive: true })
})
