import { reasonName } from '../errors/index.ts'
import { RecordFailures, type TransformSettings } from '../transform/index.ts'
import { DroppedBytesCheck } from './dropped-bytes/index.ts'
import { type Finding, findingName } from './finding.ts'
import { LegacyRemainsCheck } from './legacy-remains/index.ts'
import type { DecryptedBatch, RecordCheck } from './record-check.ts'
import { SuspectPlaintextCheck } from './suspect-plaintext/index.ts'

/**
 * Looks for what a comparison of input and output cannot show, because both sides went through the same recipes: old
 * ciphertext that was copied as it was, stored bytes that no recipe used, and plaintexts that are not whole. `verify`
 * and `check --all` give it every record of a route, and `init` and `check` a sample.
 */
export class Inspector {
  constructor(private readonly checks: readonly RecordCheck[]) {}

  /**
   * Runs every check on a batch. If `wanted` is given, the checks see only the records for whose index it returns true.
   */
  async inspect(batch: DecryptedBatch, wanted?: (index: number) => boolean): Promise<void> {
    const selected = wanted ? select(batch, wanted) : batch
    for (const check of this.checks) await check.inspect(selected)
  }

  async findings(): Promise<Finding[]> {
    const findings: Finding[] = []
    for (const check of this.checks) findings.push(...(await check.findings()))
    return findings
  }

  /**
   * The places whose values are random bytes that could not be told from hashes. They are no obstacle, and the user is
   * asked about them. Those that the route's `accept` names as `legacy-remains` are left out.
   */
  randomPlaces(accept: readonly string[] = []): string[] {
    const places = this.checks.flatMap((check) => check.undecidedPlaces?.() ?? [])
    return places.filter((place) => !accept.includes(findingName({ kind: 'legacy-remains', place })))
  }
}

/** An inspector with every check, for one route. */
export function createInspector(settings: TransformSettings): Inspector {
  return new Inspector([
    new LegacyRemainsCheck(settings),
    new SuspectPlaintextCheck(settings),
    new DroppedBytesCheck(settings),
  ])
}

/** The checks skip failed records, so marking the unwanted records as failed hides them. */
function select(batch: DecryptedBatch, wanted: (index: number) => boolean): DecryptedBatch {
  const { count, pieces } = batch
  const failures = new RecordFailures(batch.records.count)
  for (let index = 0; index < count; index++) {
    if (!wanted(index)) failures.add(index, 'rejected', '')
    else if (batch.failures.has(index)) failures.add(index, reasonName(batch.failures.reasons[index]), '')
  }
  const plaintexts = batch.plaintexts.map((spans, part) => pieces[part].withoutFailed(spans, count, failures))
  return { ...batch, failures, plaintexts }
}
