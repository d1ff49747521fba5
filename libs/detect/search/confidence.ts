// Rates how far each trial can be trusted. A high score is not enough: the evidence shows that a key is right long
// before it shows that the IV and the layout are, so each remaining doubt caps the confidence.

import { AES_BLOCK } from '../../bytes/index.ts'
import { fileSignatureOf, isStrongExpect, passesExpect, traitsOf } from '../../legacy/index.ts'
import { contentTypeOf } from '../content-type.ts'
import { type DetectionInputs, fixedIvAdvice } from '../sample.ts'
import { type FirstBlockState, firstBlockStateOf } from './first-block.ts'
import { guessesIv } from './key-tester.ts'
import { isGivenIvInDoubt, withoutOverruled } from './known-iv.ts'
import { areFramed, endInFiller } from './leftovers.ts'
import type { RecipeTrial } from './trial.ts'

export type Confidence = 'high' | 'medium' | 'low'

/** A trial with its confidence. `notes` tell the user what is in doubt, and how to settle it. */
export interface RatedTrial extends RecipeTrial {
  readonly confidence: Confidence
  /** What speaks for it, in a few words. */
  readonly evidence: string
  readonly notes: readonly string[]
}

/** Scores, in bits. Chance reaches a score of n about once in 2^n searches. */
export const SCORE = { low: 6, medium: 16, high: 32 } as const
/** The least score at which a recipe with binary plaintexts is shown, since little but padding speaks for it. */
const LEAST_FOR_BINARY = 20
/** A recipe with other plaintexts is a rival if it scores within this many bits. Beyond twice this, it is not shown. */
const RIVALRY = 10
const MAX_ALTERNATIVES = 5
/** How many bytes past the first block of plaintext tell CTR and OFB from CFB. */
const LEAST_LATER_BYTES = { text: 4, binary: 16 }

const NOTES = {
  chance: 'So little was decrypted that chance could explain it. Give more samples, or longer ones.',
  lostStart:
    'The key and the cipher fit, but the first block of each plaintext is garbled or missing: the IV is not this one.',
  guessedIv:
    'The IV is only a guess, and a wrong one changes nothing but the start of each plaintext. Zeros count as a fixed IV.',
  givenIv:
    'The samples read as well with the IV that is derived with the key as with the given one, and a wrong one changes the ' +
    'start of each plaintext. If the old code derived the IV, leave out --iv. Or give --expect a pattern.',
  repeatedIv:
    'All samples begin with the same bytes. They may be an IV, or a first block that this recipe would drop. ' +
    'If they are an IV, give --expect a pattern.',
  loneIv:
    'So few values cannot show that their first bytes are an IV, and not a first block that this recipe would drop. ' +
    'Give more samples, or --expect a pattern.',
  unconfirmed:
    'The IV and the layout are unconfirmed: a wrong one changes or drops only the start of each plaintext. ' +
    'Give --expect a pattern, or look at a plaintext with reseal decrypt.',
  rival: 'Another recipe reads the samples differently, and about as well. Give more samples, or --expect.',
  failedTag:
    'The tag is not checked, since it was not found or does not match. If the old code passed additional data, ' +
    'give that as aad, and put <tag> where the layout has <skip>.',
  failedMac: 'The MAC is not checked, since its key was not found. If it has a secret of its own, give that in hmac.',
  skippedBytes:
    'What this recipe takes for a MAC, and skips unchecked, may be part of the plaintext. Find the size and the key of ' +
    'the MAC in the old code, or give --expect a pattern that fits only a whole plaintext.',
  keptPadding:
    'No padding was found, and the plaintext may end in one that was not recognised. Look at one with reseal decrypt, and ' +
    'set padding, padTo or filler. To seal it as it is, give --expect any.',
  framed:
    'Each plaintext starts with its own length, which the old code may have taken off after decrypting. If it did, add ' +
    'framing to the recipe. To seal the plaintexts as they are, give --expect any.',
  cutShort: (count: number) =>
    `${count} of the plaintexts are JSON that is cut short or damaged. Old code that leaves out final() loses the last bytes so.`,
  utf16: 'The plaintext is UTF-16. It is sealed as it is, unless you add charset: utf16le.',
}

/** Rates the trials of one value, best first. Those that are far behind, or that repeat a better one, are left out. */
export function rateTrials(trials: readonly RecipeTrial[], inputs: DetectionInputs): RatedTrial[] {
  const scored = trials.filter(({ kind, score }) => score >= (kind === 'binary' ? LEAST_FOR_BINARY : SCORE.low))
  const ranked = withoutOverruled(scored, inputs).sort((a, b) => b.score - a.score)
  const kept: RecipeTrial[] = []
  for (const trial of ranked) {
    const repeats = kept.some((other) => agree(other, trial) && other.match.cipher.mode === trial.match.cipher.mode)
    if (!repeats && trial.score >= ranked[0].score - 2 * RIVALRY) kept.push(trial)
  }
  return kept
    .slice(0, MAX_ALTERNATIVES)
    .map((trial) => rateTrial(trial, kept, isGivenIvInDoubt(trial, scored, inputs), inputs))
}

/** Whether two recipes both read some sample, and to different plaintexts. At most one of them can be right. */
function conflict(a: RecipeTrial, b: RecipeTrial): boolean {
  return [...a.plaintexts].some(([sample, mine]) => mine && b.plaintexts.get(sample)?.equals(mine) === false)
}

/** Whether two recipes give the same result for every sample that both were tried on. */
function agree(a: RecipeTrial, b: RecipeTrial): boolean {
  return [...a.plaintexts].every(([sample, mine]) => {
    const theirs = b.plaintexts.get(sample)
    return theirs === undefined || (mine && theirs ? mine.equals(theirs) : mine === theirs)
  })
}

function rateTrial(
  trial: RecipeTrial,
  all: readonly RecipeTrial[],
  isIvInDoubt: boolean,
  inputs: DetectionInputs,
): RatedTrial {
  const { expect } = inputs
  const { match, score, kind, matched } = trial
  const { recipe, split } = match
  const { aead } = traitsOf(recipe)
  const others = all.filter((other) => other !== trial)
  const ties = others.filter((other) => agree(other, trial))
  const rivals = others.filter((other) => !agree(other, trial))
  const isConfirmed = aead || kind === 'json' || kind === 'gzip' || isStrongExpect(expect)
  const isBlind = !isConfirmed && kind === 'binary'
  const close = rivals.filter((other) => other.score > score - RIVALRY)
  // A single block decrypts the same in CTR, OFB and CFB, so a doubt about one tie's first block holds for them all.
  const ofTies = ties.map((other) => firstBlockStateOf(other, []))
  const firstBlock =
    (['lost', 'repeated', 'alone'] as const).find((state) => ofTies.includes(state)) ?? firstBlockStateOf(trial, close)
  const doubts = (state: FirstBlockState): boolean => firstBlock === state && !isConfirmed
  const withIvAdvice = (note: string): string => `${note} ${fixedIvAdvice(inputs)}`
  const cutShort = matched.filter((plaintext) => contentTypeOf(plaintext) === 'broken').length
  const isAsGiven = expect !== undefined
  const caps: [applies: boolean, most: Confidence, note?: string][] = [
    [score < SCORE.medium, 'low', NOTES.chance],
    [score < SCORE.high, 'medium'],
    [doubts('lost'), 'low', withIvAdvice(NOTES.lostStart)],
    [doubts('repeated'), 'low', withIvAdvice(NOTES.repeatedIv)],
    [firstBlock === 'guessed', isConfirmed ? 'medium' : 'low', withIvAdvice(NOTES.guessedIv)],
    [isIvInDoubt && !isConfirmed, 'low', NOTES.givenIv],
    [doubts('alone'), 'low', withIvAdvice(NOTES.loneIv)],
    [doubts('unconfirmed'), 'medium', inputs.iv ? NOTES.unconfirmed : withIvAdvice(NOTES.unconfirmed)],
    [
      cutShort > 0 && !aead,
      kind === 'json' || kind === 'gzip' || cutShort < matched.length / 2 || isAsGiven ? 'high' : 'low',
      NOTES.cutShort(cutShort),
    ],
    [
      ties.length > 0,
      'medium',
      `The samples are too short to tell this from ${ties.map((other) => other.match.cipher.name).join(' and ')}. Give a longer one.`,
    ],
    [
      close.length > 0,
      close.some((other) => conflict(other, trial) && (other.score > score || challenges(other, trial)))
        ? 'low'
        : 'medium',
      NOTES.rival,
    ],
    [rivals.some((other) => other.score > score + RIVALRY), 'low'],
    [!isConfirmed && mayBeSecondBlockOfCfb(trial, ties), 'low', withIvAdvice(NOTES.loneIv)],
    [!isConfirmed && maySkipPlaintext(trial), 'low', NOTES.skippedBytes],
    [!isAsGiven && isUnpadded(trial) && (isBlind || endInFiller(matched)), 'low', NOTES.keptPadding],
    [!isAsGiven && !aead && areFramed(matched), 'low', NOTES.framed],
    [recipe.tag === 'none', 'medium', NOTES.failedTag],
    [recipe.hmac === 'none', isConfirmed ? 'high' : 'medium', NOTES.failedMac],
    [
      Boolean(split.drops?.length),
      'medium',
      `Read this way, a value loses its other members: ${split.drops?.join(', ')}.`,
    ],
    [kind === 'binary' && matched.every(isUtf16), 'high', NOTES.utf16],
  ]
  const held = caps.filter(([applies]) => applies)
  const confidence = (['low', 'medium'] as const).find((level) => held.some(([, most]) => most === level)) ?? 'high'
  return { ...trial, confidence, evidence: evidenceFor(trial), notes: held.flatMap(([, , note]) => note ?? []) }
}

/**
 * Whether a rival with a lower score may still be the right one. Over binary data, a guessed or invented IV always reads
 * about as well, and is no reason to doubt an IV that is derived with the key or stored in a place of its own.
 */
function challenges(rival: RecipeTrial, trial: RecipeTrial): boolean {
  const inventsIv = ({ match }: RecipeTrial) => Boolean(match.split.isUnmarked) || guessesIv(match)
  return firstBlockStateOf(rival, []) !== 'lost' && (inventsIv(trial) || !inventsIv(rival))
}

/**
 * Whether bytes were set aside as a MAC that nothing checks, and may be part of the plaintext. A MAC at the end is
 * known to be none of it if the text before it ends in padding.
 */
function maySkipPlaintext(trial: RecipeTrial): boolean {
  const { recipe, split, cipher } = trial.match
  if (recipe.hmac !== 'none' || !split.isUnmarked) return false
  const isAtEnd = /<ciphertext>.*<mac/.test(JSON.stringify(recipe.layout))
  return !(isAtEnd && cipher.wholeBlocks && !isUnpadded(trial) && trial.kind === 'text')
}

/**
 * CTR and OFB, given a first block of CFB as their IV, decrypt the second block rightly. Only enough plaintext past that
 * block rules this out, or a tie with CFB, whose first block is checked.
 */
function mayBeSecondBlockOfCfb({ match, matched, kind }: RecipeTrial, ties: readonly RecipeTrial[]): boolean {
  const { cipher, split } = match
  if ((cipher.mode !== 'ctr' && cipher.mode !== 'ofb') || !split.isUnmarked) return false
  const laterBytes = matched.reduce((sum, { length }) => sum + Math.max(0, length - AES_BLOCK), 0)
  const enough = kind === 'binary' ? LEAST_LATER_BYTES.binary : LEAST_LATER_BYTES.text
  return laterBytes < enough && !ties.some((tie) => tie.match.cipher.mode === 'cfb')
}

/** Zeros and filler fit any plaintext of whole blocks, so they say nothing if they never remove a byte. */
export function isUnpadded({ match: { recipe, cipher }, matched }: RecipeTrial): boolean {
  const isWholeBlocks = matched.every((plaintext) => plaintext.length % cipher.blockSize === 0)
  return cipher.wholeBlocks && (recipe.padding === 'zero' || recipe.padding === 'filler') && isWholeBlocks
}

function isUtf16(bytes: Buffer): boolean {
  return (
    bytes.length % 2 === 0 &&
    bytes[1] === 0 &&
    bytes[3] === 0 &&
    passesExpect('text', Buffer.from(bytes.toString('utf16le')))
  )
}

function evidenceFor({ match, kind, matched }: RecipeTrial): string {
  const { aead, hmac, checksPadding } = traitsOf(match.recipe)
  const check = aead ? 'the tag matches' : hmac ? 'the HMAC matches' : checksPadding ? 'the padding holds' : undefined
  const format = matched.every(fileSignatureOf) ? fileSignatureOf(matched[0])?.name : undefined
  const plaintext = `the plaintext is ${{ json: 'JSON', gzip: 'gzip', text: 'text', binary: format ?? 'not text' }[kind]}`
  return check ? `${check}, and ${plaintext}` : plaintext
}
