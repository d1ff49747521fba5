// Adds up the runs of one or more seeds.
import { formatTable } from '../../services/cli/io/output.ts'
import { FAULTS } from './faults.ts'
import { OVERLAPS } from './schedule.ts'

const COUNTS = {
  records: 'Records, each found once',
  deadLetters: 'Dead letters among them',
  redriven: 'Dead letters redriven, each once',
  replayed: 'Records replayed, each once',
  cleanedFromInput: 'Removed from the compacted input by the cleaner',
  cleanedFromOutput: 'Removed from the compacted output by the cleaner',
  repairedMarkers: 'Markers sent again, lost or only slow',
  repeatedCommands: 'Commands that exited 1, and were run again',
}

/** A kind's recovery times are those of the steps in which it came alone. */
export function summarize(runs): string {
  const steps = runs.flatMap((run) => run.steps)
  const overlapped = steps.flatMap(({ faults }) => (faults.length > 1 ? faults : []))
  const rows = Object.keys({ ...FAULTS, ...OVERLAPS }).flatMap((kind) => {
    const times = steps.flatMap((step) => (step.kind === kind ? step.seconds : [])).sort((a, b) => a - b)
    const inOverlaps = overlapped.filter((name) => name === kind).length
    const recoveries = [times[times.length >> 1], times.at(-1)].map((seconds) => seconds?.toFixed(1) ?? '')
    return times.length + inOverlaps > 0 ? [[kind, times.length, inOverlaps, ...recoveries]] : []
  })
  const total = (name) => runs.reduce((sum, { counts }) => sum + (counts?.[name] ?? 0), 0)
  const totals = [
    ['Faults', steps.flatMap(({ faults }) => faults).length],
    ...Object.entries(COUNTS).map(([name, label]) => [label, total(name)]),
  ]
  const verdicts = runs.map(({ seed, problems }) =>
    problems.length === 0 ? `Seed ${seed} passed.` : `Seed ${seed} FAILED:\n${problems.join('\n')}`,
  )
  const recoveries = ['median s', 'slowest s']
  const byKind = formatTable(['fault', 'steps', 'in overlaps', ...recoveries], rows, recoveries)
  return [byKind, formatTable(['in all', ''], totals), verdicts.join('\n')].join('\n\n')
}
