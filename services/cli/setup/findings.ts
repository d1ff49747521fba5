// What `check` makes of a route and its rehearsal. A problem fails the check, and a warning does not.
import type { Route } from '../../../libs/config/index.ts'
import { NONCE_BUDGET, NONCE_BUDGET_HINT } from '../../../libs/envelope/index.ts'
import { FAILURE_REASONS } from '../../../libs/errors/index.ts'
import { isStrong, recipeNamesOf, recipeWarnings, traitsOf } from '../../../libs/legacy/index.ts'
import { adviceFor, partsOf, type TransformSettings } from '../../../libs/transform/index.ts'
import { formatCount } from '../output.ts'
import type { Rehearsal } from './rehearsal.ts'

/** So many failures in a row are more than everyday damage. */
const STREAK = 10
const HALT_ADVICE =
  'Its onFailure is halt, so one is enough. To dead-letter them as they are, set onFailure: dead-letter.'

export function rehearsalProblems(route: Route, rehearsal: Rehearsal): string[] {
  const { tried, failed, sealed } = rehearsal
  const problems: string[] = []
  const tripsBreaker = route.breaker && failed > tried * route.breaker.maxFailureRatio
  if (failed > 0 && (route.onFailure === 'halt' || tripsBreaker || failed === tried)) {
    const outcome = route.onFailure === 'halt' || tripsBreaker ? 'the route would halt' : 'all would be dead letters'
    const halting = failed < tried && !tripsBreaker
    const advice = halting ? HALT_ADVICE : adviceOn(route, rehearsal)
    problems.push(
      `${route.from}: ${formatCount(failed)} of ${formatCount(tried)} records fail, so ${outcome}. ${advice}`,
    )
  }
  // Matches are counted in the records that pass.
  for (const [path, matches] of sealed > 0 && problems.length === 0 ? rehearsal.fields : []) {
    if (matches > 0) continue
    problems.push(
      `${route.from}: ${path} never matched in ${formatCount(sealed)} records, so what it means would keep its old ` +
        `encryption. Correct it, or remove it. To find the encrypted fields: reseal detect --topic ${route.from}`,
    )
  }
  return problems
}

function adviceOn(route: Route, { failures, failed }: Rehearsal): string {
  const [cause] = FAILURE_REASONS.filter((reason) => (failures[reason]?.count ?? 0) > failed / 2)
  // A run's advice for these is to come here.
  return cause === 'rejected' || cause === 'too-large' ? `Change the settings of ${route.to}.` : adviceFor(route, cause)
}

export function rehearsalWarnings(
  { from, breaker, onFailure }: Route,
  { sampled, tombstones, failed, tried, ends }: Rehearsal,
): string[] {
  if (sampled === tombstones) return [`${from} has no values yet, so its recipes were not tried.`]
  if (failed === 0 || failed === tried || onFailure === 'halt') return []
  const streaks = [...ends]
    .filter(([, end]) => end.failed >= STREAK && end.failed === end.tried)
    .map(([place]) => place)
  const where =
    streaks.length > 0 && breaker ? ` All of ${streaks[0]} do, and a long run of failures halts the route.` : ''
  const advice = `If they need another recipe: reseal detect --topic ${from}`
  return [`${from}: ${formatCount(failed)} of ${formatCount(tried)} records fail.${where} ${advice}`]
}

/** Weak recipes, and those whose plaintext could be wrong at its start with nothing to show it. */
export function recipeFindings(from: string, settings: TransformSettings): string[] {
  const warnings = partsOf(settings).flatMap(({ recipes, expect, label }) => {
    const names = recipeNamesOf(recipes).map((name) => (recipes === settings.recipes ? name : `${name} for ${label}`))
    return recipes.flatMap((recipe, index) => {
      const { aead, plaintext } = traitsOf(recipe)
      const unconfirmed =
        'Its IV and layout are unconfirmed: padding and plain text pass even when the start of each plaintext is ' +
        'garbled or lost. Set expect to json or a pattern, or look at a plaintext with reseal decrypt.'
      const own = [...recipeWarnings(recipe), ...(aead || plaintext || isStrong(expect) ? [] : [unconfirmed])]
      return own.map((warning) => `${from}, ${names[index]}: ${warning}`)
    })
  })
  return [...new Set(warnings)]
}

/** `backlog` and `spent` count seals under the primary key. */
export function budgetWarnings(keyId: number, backlog: number, spent: number): string[] {
  if (backlog + spent < NONCE_BUDGET.warnAt) return []
  const limit = formatCount(NONCE_BUDGET.haltAt)
  const outcome = backlog + spent >= NONCE_BUDGET.haltAt ? 'would reach' : 'would use over half of'
  const earlier = spent > 0 ? `, after the ${formatCount(spent)} so far,` : ''
  return [
    `The backlog's ${formatCount(backlog)} seals${earlier} ${outcome} the nonce budget of key ${keyId}: ` +
      `routes halt at ${limit}. ${NONCE_BUDGET_HINT}`,
  ]
}
