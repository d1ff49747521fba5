import { type Finding, mergeFindings } from '../finding.ts'
import { adviceForRemains } from './advice.ts'
import type { CiphertextCandidate } from './candidate.ts'
import type { CandidateLocation } from './candidate-locator.ts'
import type { ContextCounters } from './context-counters.ts'
import type { MemberNames } from './member-names.ts'
import { PlaceEvidence } from './place-evidence.ts'
import { formatPlace, locationsToShow, withNamesHidden } from './place-names.ts'

/**
 * Bounds the memory. Past this many places, the member names in a further place's path are replaced by `*`. Past twice
 * as many, its path is dropped, and it counts towards the key, header or value as a whole.
 */
const MAX_PLACES = 1000

/**
 * The last stage of `LegacyRemainsCheck`. It keeps a `PlaceEvidence` for each place where a candidate scored, and turns
 * those that are beyond chance into findings. Member names that may be data are hidden, and places that then read the
 * same are merged.
 */
export class EvidenceByPlace {
  private readonly places = new Map<string, { location: CandidateLocation; readonly evidence: PlaceEvidence }>()

  constructor(
    private readonly contexts: ContextCounters,
    private readonly names: MemberNames,
  ) {}

  add(exact: CandidateLocation, candidate: CiphertextCandidate, partition: number, offset: number): void {
    const { places } = this
    let location = withNamesHidden(exact, (group, name) => !this.names.isData(group, name))
    if (places.size >= MAX_PLACES && !places.has(formatPlace(location))) location = withNamesHidden(exact, () => false)
    if (places.size >= 2 * MAX_PLACES && !places.has(formatPlace(location)))
      location = { ...exact, paths: [], extent: 'part' }
    const place = formatPlace(location)
    const known = places.get(place) ?? { location, evidence: new PlaceEvidence(this.contexts) }
    places.set(place, known)
    if (candidate.bits > known.evidence.best) known.location = location
    known.evidence.add(candidate, partition, offset)
  }

  findings(): Finding[] {
    const found = [...this.places.values()].flatMap(({ location, evidence }) => {
      const seen = evidence.recordsBeyondChance()
      return seen ? { location, evidence, seen } : []
    })
    const shown = locationsToShow(
      found.map(({ location }) => location),
      this.names,
    )
    const findings = new Map<string, Finding>()
    for (const [index, { evidence, seen }] of found.entries()) {
      const place = formatPlace(shown[index])
      const advice = adviceForRemains(shown[index], evidence.description)
      findings.set(place, mergeFindings({ kind: 'legacy-remains', place, ...seen, ...advice }, findings.get(place)))
    }
    return [...findings.values()].sort((a, b) => (a.place < b.place ? -1 : 1))
  }
}
