// Chooses between trials that differ in their IV, where the user has given one or the records name one.

import { sum } from '../../counts/index.ts'
import { plausibilityBits } from '../../legacy/index.ts'
import { contentTypeOf } from '../content-type.ts'
import type { DetectionInputs } from '../sample.ts'
import { partSuggestedBy } from '../split/parts.ts'
import { firstBlockStateOf } from './first-block.ts'
import type { RecipeTrial } from './trial.ts'

/**
 * By how many bits a first block must be more plausible under a derived IV than under the user's, for the derived one
 * to win or to raise a doubt. Code that calls EVP_BytesToKey nearly always takes its IV too, so there a tie is a doubt.
 */
const LEAD_BITS = { wins: 8, doubt: 2, doubtWithEvp: -2 }

/**
 * Binary plaintexts look much alike under any IV, so the scores cannot choose one. The IV is then the record's own,
 * if it has one under that name, or else the user's. If a trial with that IV reads as many samples, the binary trials of
 * the same cipher without it are left out. The user's IV may be that of another era, though, so it gives way to an IV
 * that is derived with the key, if the first blocks clearly say so.
 */
export function withoutOverruled(all: readonly RecipeTrial[], inputs: DetectionInputs): RecipeTrial[] {
  const trials = all.filter(
    (trial) => !(usesGivenIv(trial, inputs) && bitsGainedByDerivedIv(trial, all) >= LEAD_BITS.wins),
  )
  const hasKnownIv = trials.some(usesNamedIv) ? usesNamedIv : (trial: RecipeTrial) => usesGivenIv(trial, inputs)
  const given = trials.filter((trial) => hasKnownIv(trial) && firstBlockStateOf(trial, []) !== 'lost')
  const overrules = (better: RecipeTrial, trial: RecipeTrial): boolean => {
    if (better.match.cipher !== trial.match.cipher || better.matched.length < trial.matched.length) return false
    if (trial.kind === 'binary') return true
    // Without its first block, a binary record that ends in a string passes for text.
    if (trial.kind === 'text' && trial.decryptedIvs.length > 0 && usesNamedIv(better)) return true
    const isAllBinary = better.matched.every((plaintext) => contentTypeOf(plaintext) === 'binary')
    return trial.kind === 'text' && isAllBinary && better.matched.length > 2 * trial.matched.length
  }
  return trials.filter((trial) => hasKnownIv(trial) || !given.some((better) => overrules(better, trial)))
}

function usesNamedIv({ match }: RecipeTrial): boolean {
  const source = match.split.sources.iv
  if (typeof source === 'object') return partSuggestedBy(source.header ?? source.sibling ?? '') === 'iv'
  const members = Object.entries(match.recipe.layout ?? {})
  return members.some(([name, part]) => /^<iv[:>]/.test(String(part)) && partSuggestedBy(name) === 'iv')
}

/** Whether a trial has the user's IV, although its samples may just as well have the one that is derived with the key. */
export function isGivenIvInDoubt(trial: RecipeTrial, all: readonly RecipeTrial[], inputs: DetectionInputs): boolean {
  const withEvp = all.filter(({ match }) => match.key.derivation === 'evp')
  return (
    usesGivenIv(trial, inputs) &&
    (bitsGainedByDerivedIv(trial, all) > LEAD_BITS.doubt ||
      bitsGainedByDerivedIv(trial, withEvp) > LEAD_BITS.doubtWithEvp)
  )
}

function usesGivenIv({ match }: RecipeTrial, { iv }: DetectionInputs): boolean {
  return iv !== undefined && match.split.parts.iv?.equals(iv) === true
}

/**
 * How much more plausible a binary trial's first blocks become, on average, in the best trial that has a derived IV
 * and the same plaintexts otherwise. Minus infinity if there is no such trial.
 */
function bitsGainedByDerivedIv({ match, kind, plaintexts }: RecipeTrial, all: readonly RecipeTrial[]): number {
  const { blockSize } = match.cipher
  const startBits = (plaintext: Buffer): number => plausibilityBits(plaintext.subarray(0, blockSize))
  const leadOf = (derived: RecipeTrial): number => {
    const leads = [...plaintexts].flatMap(([sample, mine]) => {
      const theirs = derived.plaintexts.get(sample)
      const differsAtStartOnly = mine && theirs?.subarray(blockSize).equals(mine.subarray(blockSize))
      return theirs && differsAtStartOnly ? startBits(theirs) - startBits(mine) : []
    })
    return leads.length > 0 ? sum(leads, (bits) => bits) / leads.length : -Infinity
  }
  const rivals = all.filter((other) => other.match.cipher === match.cipher && other.match.recipe.iv === 'derived')
  return kind === 'binary' ? Math.max(...rivals.map(leadOf)) : -Infinity
}
