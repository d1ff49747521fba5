import { printable } from '../../../libs/bytes/index.ts'
import { formatCount, plural } from '../../../libs/counts/index.ts'
import { type Finding, findingName, locateFinding } from '../../../libs/inspect/index.ts'
import { describeSubjectCopy } from '../../../libs/registry/index.ts'
import type { CheckReport, RouteCheckReport } from '../../../libs/setup/index.ts'
import { paint } from '../io/output.ts'

/** What `reseal check --json` prints. */
export function checkReportJson({
  all,
  routes,
  missingTopics: missing,
  subjects,
  topicProblems,
  recordProblems,
  warnings,
}: CheckReport): object {
  const problems = [...topicProblems, ...recordProblems]
  return {
    ok: problems.length === 0,
    all,
    routes: routes.map(({ route: { from, to }, backlog, rehearsal, findings, randomPlaces, storedBytes }) => {
      const { sampled, sealed, tombstones, failed, failures, bytes, recipes, fields } = rehearsal
      const reasons = Object.fromEntries(Object.entries(failures).map(([reason, { count }]) => [reason, count]))
      const counts = { recipes: Object.fromEntries(recipes), fields: Object.fromEntries(fields) }
      const found = { findings: findings.open.map(withFindingName), accepted: findings.accepted.map(withFindingName) }
      return {
        from,
        to,
        backlog,
        sampled,
        sealed,
        tombstones,
        failed,
        reasons,
        ...counts,
        bytes,
        storedBytes,
        ...found,
        randomPlaces,
      }
    }),
    topicsToCreate: missing,
    subjectsToRegister: subjects,
    problems,
    warnings,
  }
}

function withFindingName(finding: Finding): object {
  return { name: findingName(finding), ...finding }
}

/** The report of `reseal check`: each route, and then the warnings and problems. */
export function formatCheckReport({
  all,
  routes,
  missingTopics: missing,
  subjects,
  topicProblems,
  recordProblems,
  warnings,
}: CheckReport): string {
  const remarks = [
    ...(missing.length > 0 ? [`reseal run will create ${missing.join(', ')}.`] : []),
    ...subjects.map((copy) => printable(describeSubjectCopy(copy))),
    ...warnings.map((warning) => `${paint('yellow', 'Warning:')} ${printable(warning)}`),
    ...[...topicProblems, ...recordProblems].map((problem) => `${paint('red', 'Problem:')} ${printable(problem)}`),
  ]
  return [...routes.map((route) => formatRoute(route, all)), remarks.join('\n')].filter(Boolean).join('\n\n')
}

function formatRoute({ route, backlog, rehearsal, findings, storedBytes }: RouteCheckReport, all: boolean): string {
  const { sampled, sealed, tombstones, failures, bytes, recipes, fields } = rehearsal
  const share = (count: number) => `${formatCount(count)} (${+((100 * count) / sampled).toFixed(1)}%)`
  const stored = storedBytes ?? { before: 0, after: 0 }
  const listed = (counts: Map<string, number>) =>
    [...counts].map(([name, n]) => `${name}: ${formatCount(n)}`).join(', ')
  const rows: [shown: boolean, label: string, text: string][] = [
    [
      true,
      all ? 'read' : 'sampled',
      `${plural(sampled, 'record')}; up to ${formatCount(backlog)} are yet to be migrated`,
    ],
    [sampled > 0, 'would seal', share(sealed)],
    [tombstones > 0, 'tombstones', share(tombstones)],
    ...Object.entries(failures).map(([reason, { count, partition, offset, message }]): (typeof rows)[number] => [
      true,
      'would fail',
      `${share(count)} as ${reason}, as at partition ${partition}, offset ${offset}: ${message}`,
    ]),
    // A record is counted under one recipe, which misleads when each of its fields has another.
    [recipes.size > 1 && fields.size <= 1, 'recipes', listed(recipes)],
    [fields.size > 0, 'matches', listed(fields)],
    [bytes.before > 0, 'mean value', formatGrowth(bytes, sealed)],
    [
      stored.before > 0,
      'on disk',
      `${formatGrowth(stored, sealed + tombstones)} a record, with its key and headers, after compression`,
    ],
    ...findings.accepted.map((finding): (typeof rows)[number] => [true, 'accepted', locateFinding(finding)]),
  ]
  const lines = rows.flatMap(([shown, label, text]) => (shown ? `  ${label.padEnd(10)}  ${printable(text)}` : []))
  return [paint('bold', `${route.from} -> ${route.to}`), ...lines].join('\n')
}

/** The mean size of `count` records, before and after. */
function formatGrowth({ before, after }: { before: number; after: number }, count: number): string {
  const growth = Math.round((100 * after) / before - 100)
  return `${formatCount(before / count)} bytes to ${formatCount(after / count)} (${growth < 0 ? '' : '+'}${growth}%)`
}
