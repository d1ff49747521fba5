// Finds what is wrong with a migration even though its output is exactly what the recipes make of the input. Each
// folder holds the check for one kind of finding, and `Inspector` runs them all.
export {
  applyAccept,
  describeFinding,
  describeRandomPlaces,
  FINDING_KINDS,
  type Finding,
  type FindingKind,
  findingName,
  locateFinding,
  type ReviewedFindings,
} from './finding.ts'
export { createInspector, Inspector } from './inspector.ts'
export { Occurrences } from './occurrences.ts'
export type { RecordCheck } from './record-check.ts'
