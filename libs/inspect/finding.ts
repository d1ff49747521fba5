/** Where a record is in the input topic. */
export interface RecordPosition {
  readonly partition: number
  readonly offset: number
}

/** Orders by partition, and then by offset. */
export function compareRecordPositions(a: RecordPosition, b: RecordPosition): number {
  return a.partition - b.partition || a.offset - b.offset
}

export const FINDING_KINDS = ['legacy-remains', 'suspect-plaintext', 'dropped-bytes', 'missed-deletes'] as const

export type FindingKind = (typeof FINDING_KINDS)[number]

/**
 * Something that is wrong with a migration although the output is what the recipes make of the input. A finding is
 * shown to the user, so it never holds a record's key or value, or any part of one.
 */
export interface Finding {
  readonly kind: FindingKind
  /** `value`, `key`, `header:NAME` or a field's path, such as `$.old.token`. The same on every run, for `accept`. */
  readonly place: string
  /** How many records have it. */
  readonly count: number
  readonly first: RecordPosition
  readonly last: RecordPosition
  /** What was seen, in whole sentences that leave out the place, the count and the offsets. */
  readonly problem: string
  /** What to do about it, in whole sentences. */
  readonly remedy: string
}

/** Adds to a finding the records of another one about the same place, if there is another. */
export function mergeFindings(finding: Finding, other: Finding | undefined): Finding {
  if (other === undefined) return finding
  const positions = [finding.first, finding.last, other.first, other.last].sort(compareRecordPositions)
  return { ...finding, count: finding.count + other.count, first: positions[0], last: positions[3] }
}

/** What a route's `accept` lists to overrule the finding, such as `legacy-remains:$.old.token`. */
export function findingName({ kind, place }: Pick<Finding, 'kind' | 'place'>): string {
  return `${kind}:${place}`
}

/** A route's findings, divided by its `accept`. */
export interface ReviewedFindings {
  readonly open: readonly Finding[]
  readonly accepted: readonly Finding[]
}

export function applyAccept(findings: readonly Finding[], accept: readonly string[] = []): ReviewedFindings {
  const isAccepted = (finding: Finding): boolean => accept.includes(findingName(finding))
  return { open: findings.filter((finding) => !isAccepted(finding)), accepted: findings.filter(isAccepted) }
}

/** As in `legacy-remains:$.iban in 300 records, from partition 0, offset 150 to partition 2, offset 449`. */
export function locateFinding(finding: Finding): string {
  const { count, first, last } = finding
  const at = ({ partition, offset }: RecordPosition): string => `partition ${partition}, offset ${offset}`
  const where =
    count === 1
      ? `1 record, at ${at(first)}`
      : `${count.toLocaleString('en-US')} records, from ${at(first)} to ${at(last)}`
  return `${findingName(finding)} in ${where}`
}

/** What was found and where, the way out, and how to overrule it. */
export function describeFinding(finding: Finding): string {
  const overrule = `If you have looked and it is as it should be, add ${JSON.stringify(findingName(finding))} to the route's accept.`
  return `${locateFinding(finding)}. ${finding.problem} ${finding.remedy} ${overrule}`
}

const MAX_NAMED_PLACES = 10

/** Asks the user about what `Inspector.randomPlaces` returned. There is no note if that was nothing. */
export function describeRandomPlaces(topic: string, places: readonly string[]): string[] {
  if (places.length === 0) return []
  const more = places.length > MAX_NAMED_PLACES ? ` and ${places.length - MAX_NAMED_PLACES} more` : ''
  return [
    `${topic} has random bytes in ${places.slice(0, MAX_NAMED_PLACES).join(', ')}${more}. Hashes and ids look like ` +
      'that, and so does ciphertext under a secret that the route lacks. Confirm that the old code did not encrypt them.',
  ]
}
