import { type Finding, mergeFindings } from '../../finding.ts'
import { adviceForRemains } from '../advice.ts'
import type { MemberNames } from '../member-names.ts'
import { formatPlace, locationsToShow } from '../place-names.ts'
import type { PlaceSurvey } from './place-survey.ts'

const NO_SECRET =
  " None of the route's secrets decrypts them, so they may be under another. Only a sample of a long topic is " +
  'judged in this way, so more records may have them.'

/** The places that hold random bytes, divided by whether there is evidence that those are ciphertext. */
export interface RandomPlaces {
  readonly findings: Finding[]
  /** Those where nothing tells ciphertext from hashes, with the most records first. */
  readonly undecided: string[]
}

/** Leaves out the places in `found`, about which more is known already. */
export function reportRandomPlaces(survey: PlaceSurvey, names: MemberNames, found: readonly Finding[]): RandomPlaces {
  const random = survey
    .results()
    .filter(({ values }) => values.evidence() !== undefined || values.mayBeCiphertext())
    .sort((a, b) => b.values.records.count - a.values.records.count)
  const shown = locationsToShow(
    random.map(({ location }) => location),
    names,
  )
  const known = new Set(found.map(({ place }) => place))
  const findings = new Map<string, Finding>()
  const undecided = new Set<string>()
  for (const [index, { location, values }] of random.entries()) {
    const place = formatPlace(shown[index])
    if (known.has(place) || known.has(formatPlace(location))) continue
    const evidence = values.evidence()
    if (evidence === undefined) {
      undecided.add(place)
      continue
    }
    const { problem, remedy } = adviceForRemains(shown[index], evidence)
    const finding = { kind: 'legacy-remains', place, ...values.records.summary(), remedy } as const
    findings.set(place, mergeFindings({ ...finding, problem: problem + NO_SECRET }, findings.get(place)))
  }
  return { findings: [...findings.values()], undecided: [...undecided].filter((place) => !findings.has(place)) }
}
