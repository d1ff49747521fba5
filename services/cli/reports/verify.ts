import { printable } from '../../../libs/bytes/index.ts'
import { formatCount } from '../../../libs/counts/index.ts'
import { describeRandomPlaces, locateFinding } from '../../../libs/inspect/index.ts'
import type { RouteReport, VerifyReport } from '../../../libs/verify/index.ts'
import { DIFFERENCE_KINDS } from '../../../libs/verify/index.ts'
import { formatTable, paint } from '../io/output.ts'
import { formatNeededKeys } from './needed-keys.ts'

const SHOWN_PER_KIND = 10
const MAX_ROUTES_WITHOUT_TOTAL = 3

const MEANINGS: Record<keyof RouteReport['records'], string> = {
  read: 'input records, up to the checkpoint',
  matched: 'match their copies in the output',
  redriven: 'of those came by a redrive',
  openDeadLetters: 'are open dead letters',
  superseded: 'are dead letters whose keys have later records',
  stranded: 'are dead letters marked as superseded, with no later record of their keys in the output',
  compacted: 'were removed from the output by compaction',
  expired: 'were removed from the output or the dead letters by retention',
  skipped: 'were passed over by --start or a reset',
  unverifiable: 'output records open, but their input is gone and cannot be compared',
  lostDeadLetters: 'dead letters were deleted, or expired, while they were open',
}

/** The report of `reseal verify`. It ends by saying of each input whether it is safe to delete. */
export function formatVerify({ routes, caveats, notVerified }: VerifyReport): string {
  const smallPrint = paint('dim', printable(caveats.join('\n')))
  const leftOut = notVerified.map(
    (message) => `${paint('yellow', 'Not verified, so not safe to delete:')} ${printable(message)}`,
  )
  const total = routes.length + leftOut.length > MAX_ROUTES_WITHOUT_TOTAL ? [formatTotal(routes, leftOut.length)] : []
  return [...routes.map(formatFindings), smallPrint, ...routes.map(formatVerdict), ...leftOut, ...total].join('\n\n')
}

/** With many routes, the last verdict on the screen must not be taken for that of all. */
function formatTotal(routes: readonly RouteReport[], leftOut: number): string {
  const unsafe = routes.filter(({ safeToDelete }) => !safeToDelete).map(({ from }) => from)
  if (unsafe.length + leftOut === 0) return paint('green', `All ${formatCount(routes.length)} inputs passed.`)
  const lines = [
    `${formatCount(routes.length - unsafe.length)} of ${formatCount(routes.length)} inputs passed.`,
    unsafe.length > 0 && `Keep: ${unsafe.join(', ')}.`,
    leftOut > 0 && 'Keep also what was not verified.',
  ]
  return paint('yellow', lines.filter(Boolean).join(' '))
}

function formatFindings({ from, to, records, differences, listed, keys }: RouteReport): string {
  const counts = Object.entries(MEANINGS)
    .map(([name, meaning]) => ({ name, meaning, count: records[name as keyof typeof MEANINGS] }))
    .filter(({ name, count }) => count > 0 || name === 'read')
  const width = Math.max(...counts.map(({ count }) => formatCount(count).length))
  const lines = [
    paint('bold', `${from} -> ${to}`),
    ...counts.map(({ count, meaning }) => `  ${formatCount(count).padStart(width)}  ${meaning}`),
    ...formatNeededKeys(keys),
  ]
  const kinds = DIFFERENCE_KINDS.filter((kind) => differences[kind] > 0)
  if (kinds.length === 0) {
    return [...lines, records.read > 0 ? paint('green', 'No differences.') : 'There was nothing to compare.'].join('\n')
  }

  const rows = kinds
    .flatMap((wanted) => listed.filter(({ kind }) => kind === wanted).slice(0, SHOWN_PER_KIND))
    .map(({ kind, partition, source, at, detail }) => [
      kind,
      source === null ? '-' : `${from}:${partition}:${source}`,
      at ? `${at.topic}:${partition}:${at.offset}` : '-',
      detail,
    ])
  const totals = kinds.map((kind) => `${formatCount(differences[kind])} ${kind}`).join(', ')
  lines.push(paint('red', `Differences: ${totals}.`), formatTable(['', 'source', 'found at', ''], rows))
  if (kinds.some((kind) => differences[kind] > SHOWN_PER_KIND)) lines.push('--json lists more of them.')
  return lines.join('\n')
}

function formatVerdict({ from, safeToDelete, obstacles, accepted, randomPlaces }: RouteReport): string {
  const remarks = [
    ...describeRandomPlaces(from, randomPlaces).map((note) => `${paint('yellow', 'Note:')} ${printable(note)}`),
    ...accepted.map((finding) => `Accepted in the config: ${printable(locateFinding(finding))}.`),
  ]
  if (safeToDelete)
    return [...remarks, paint('green', `${from} is safe to delete, once nothing writes to it.`)].join('\n')
  const reasons = obstacles.map(({ message }) => `  - ${printable(message)}`)
  return [...remarks, paint('yellow', `${from} is not safe to delete:`), ...reasons].join('\n')
}
