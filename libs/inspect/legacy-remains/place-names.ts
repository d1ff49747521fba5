// Writes a location as the `place` of a finding, without the member names that may be data.
import { formatStep, WILDCARD } from '../../fields/index.ts'
import type { CandidateLocation } from './candidate-locator.ts'
import type { MemberNames } from './member-names.ts'

type NameFilter = (group: string, name: string) => boolean

/** The locations as a report may show them. They are judged together, since many names in one object suggest a map. */
export function locationsToShow(locations: readonly CandidateLocation[], names: MemberNames): CandidateLocation[] {
  const namesFound = new Map<string, Set<string>>()
  for (const step of locations.flatMap(({ paths }) => paths.flat())) {
    if (typeof step === 'object' && step.group !== undefined)
      namesFound.set(step.group, (namesFound.get(step.group) ?? new Set<string>()).add(step.name))
  }
  return locations.map((location) =>
    withNamesHidden(location, (group, name) => names.mayBeShown(group, name, namesFound.get(group)?.size ?? 0)),
  )
}

/** Returns the location with every member name hidden that `shows` does not allow. */
export function withNamesHidden(location: CandidateLocation, shows: NameFilter): CandidateLocation {
  const paths = location.paths.map((steps) =>
    steps.map((step) =>
      typeof step === 'string' || step.group === undefined || shows(step.group, step.name) ? step : 'hidden',
    ),
  )
  return { ...location, paths }
}

/**
 * Writes a location as a finding's `place`. `$.payload>$.card` is the member `card` of the JSON that is in the string
 * `$.payload`. A path with nothing in front of it is in the record's value.
 */
export function formatPlace({ origin, paths }: CandidateLocation): string {
  const formatted = paths.map(
    (steps) => `$${steps.map((step) => formatStep(typeof step === 'string' ? WILDCARD : step.name)).join('')}`,
  )
  return (origin.place === 'value' && formatted.length > 0 ? formatted : [origin.place, ...formatted]).join('>')
}
