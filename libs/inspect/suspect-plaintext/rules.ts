// Decides which of a part's plaintext forms are suspect, and what to tell the user about each. Healthy data also has
// the odd value that looks damaged, so most rules compare a form's count with the counts of the other forms.
// Throughout, `n` holds the number of records of each form.
import type { Occurrences } from '../occurrences.ts'
import type { Suspicion } from '../suspicion.ts'
import type { PlaintextForm } from './classifier.ts'
import type { FalseIvDetector } from './false-iv-detector.ts'

/** All that `PartPlaintextCheck` saw in one part of a route. */
export interface PartObservations {
  readonly forms: Readonly<Record<PlaintextForm, Occurrences>>
  readonly paddingFailures: number
  /** Whether dozens of binary values in a row were opaque, under a recipe that cannot tell a wrong key. */
  readonly hasOpaqueRun: boolean
  readonly falseIvDetectors: readonly FalseIvDetector[]
  /** Records whose real IV is not in the value, though the recipe took one from it. */
  readonly outsideIvs: readonly Occurrences[]
  /** Records with a header that is named as an IV, and is not the one that the recipe took from the value. */
  readonly otherIvs: readonly Occurrences[]
}

type Counts = Readonly<Record<PlaintextForm, number>>

/** The records that have one of `forms` are reported if there are any and `applies` returns true. */
interface Rule {
  readonly forms: readonly PlaintextForm[]
  readonly applies: (counts: Counts, observations: PartObservations) => boolean
  readonly problem: string
  readonly remedy: string
}

const TWO_ERAS = 'If other records need the present recipe, keep both, and limit each to its records with only.'
const FIXED_IV = `Find the old code's fixed IV, and read these records with it as iv and with no <iv> in the layout. ${TWO_ERAS}`
const WRONG_IV =
  "Correct the recipe's iv, or its layout: <iv><ciphertext> if the old code put a random IV in front, and no <iv> if it " +
  `did not. ${TWO_ERAS}`
const OUTSIDE_IV = {
  problem:
    'What the recipe takes for an IV is the first block of the ciphertext, so the plaintexts lack their first bytes: ' +
    'that block decrypts to text, or to bytes that records share, with an IV that the record has in a header, its key or another member.',
  remedy: `Read these records with no <iv> in the layout, and with iv: { header: NAME } or iv: { sibling: NAME }. ${TWO_ERAS}`,
}
const OTHER_IV =
  'Records carry an IV in a header, and the recipe takes other bytes from the value for their IV. If those are ' +
  'ciphertext, the plaintexts lack their first bytes.'
const STRICTER =
  'Set expect to json, gzip, text or a pattern, whichever is the strictest that good values pass, so that the others ' +
  'become dead letters.'
const SECOND_SECRET =
  `${STRICTER} Add a recipe for any other secret that the topic has had. ` +
  'Where expect cannot tell two recipes apart, limit each to its records with only.'

const sum = (counts: Counts, forms: readonly PlaintextForm[]): number =>
  forms.reduce((total, form) => total + counts[form], 0)

const READABLE: readonly PlaintextForm[] = ['json', 'gzip', 'text', 'braceText', 'file']
const ORDERLY: readonly PlaintextForm[] = ['familiar', 'structured']
const OPAQUE: readonly PlaintextForm[] = ['opaque', 'opaqueByChance', 'opaqueUnchecked', 'opaqueRepeating', 'noise']
const UNCHECKED: readonly PlaintextForm[] = ['opaqueUnchecked', 'noise']

/**
 * Whether `count` values that look like damaged JSON are more than free text would explain. They must outnumber the
 * texts that merely start with a brace, and together with the valid JSON exceed 1% of the plain texts.
 */
function standsOutFromText(n: Counts, count: number): boolean {
  return count > n.braceText && 100 * (count + n.json) > n.text
}

/**
 * Whether `count` values that look damaged are more than a binary format would explain. A few values of any format look
 * like any given damage, but never most of them.
 */
function standsOutFromBinary(n: Counts, count: number): boolean {
  return count > sum(n, ORDERLY) && 4 * count > sum(n, OPAQUE)
}

/**
 * Whether `count` values with a format's first bytes are more than 1 in 1,024 of the binary values. That is well beyond
 * chance: one random value in 2^16 starts with `{"`, and one in 2^24 starts as gzip does.
 */
function isMoreThanChance(n: Counts, count: number): boolean {
  return 1024 * count > sum(n, [...ORDERLY, ...OPAQUE])
}

/** Whether the part is evidently meant to hold JSON, so that a value which only starts as JSON is damaged. */
function isMeantToBeJson(n: Counts): boolean {
  const { json, brokenJson, text, braceText } = n
  const isMostlyJson = json + brokenJson > 9 * (text + braceText) || (brokenJson > braceText && json > 20 * brokenJson)
  return isMostlyJson && isMoreThanChance(n, json + brokenJson)
}

/**
 * Whether a few unrecognisable binary values (a tenth at most) lie among text, JSON or gzip. The values of a schema
 * soon become `familiar`, so a short period of Avro in a JSON topic does not count.
 */
function hasStrayBinary(n: Counts): boolean {
  const strays = sum(n, OPAQUE) + n.structured
  return (
    strays > n.familiar &&
    9 * (strays + n.familiar) <= sum(n, READABLE) &&
    (n.structured < 8 || strays > 2 * n.structured)
  )
}

/**
 * Whether there are too many random-looking values, under a recipe that cannot tell a wrong key, for a binary format.
 */
function isUncheckedNoise(n: Counts, { hasOpaqueRun }: PartObservations): boolean {
  const orderly = sum(n, ORDERLY)
  const opaque = sum(n, UNCHECKED)
  return hasOpaqueRun || 20 * n.noise > orderly || (opaque >= 8 && opaque > orderly)
}

const RULES: readonly Rule[] = [
  {
    forms: ['headlessJson'],
    applies: (n) => standsOutFromText(n, n.headlessJson),
    problem: 'Plaintexts end as JSON does and lack its start, as they do under a wrong IV or layout.',
    remedy: `${WRONG_IV} Set expect: json, which lets no such value through.`,
  },
  {
    forms: ['headlessGzip'],
    applies: (n) => standsOutFromBinary(n, n.headlessGzip),
    problem: 'Plaintexts end as gzip does and lack its header, as they do under a wrong IV or layout.',
    remedy: `${WRONG_IV} Set expect: gzip, which lets no such value through.`,
  },
  {
    forms: ['garbledStart'],
    applies: (n) => standsOutFromBinary(n, n.garbledStart),
    problem: 'Plaintexts are text but for their first block, as they are under a wrong IV or layout.',
    remedy: WRONG_IV,
  },
  {
    forms: ['framed'],
    applies: () => true,
    problem: 'Plaintexts hold a whole document, with a block of other bytes or a length in front of it.',
    remedy:
      'If the old code put a random IV in front, use the layout <iv><ciphertext>. If it encrypted those bytes with ' +
      "the message, give the recipe a framing such as <skip:16><length:4><plaintext>, or accept this finding if the output's readers need them.",
  },
  {
    forms: ['padded', 'perhapsPadded'],
    applies: (n) =>
      n.padded > 0 || (n.perhapsPadded >= 3 && n.perhapsPadded > n.notPadded && isMoreThanChance(n, n.perhapsPadded)),
    problem: 'Plaintexts end in padding that the recipe left on.',
    remedy:
      "Set the recipe's padding to pkcs7, x923, iso10126, iso7816 or zero, if it is one of these. If it is PKCS#7 to 32 " +
      'bytes, add padTo: 32. For a filler character, set padding: filler and give it, as in filler: "{".',
  },
  {
    forms: ['cutJson'],
    applies: (n) => standsOutFromText(n, n.cutJson),
    problem: 'Plaintexts are JSON that stops short, under a recipe that cannot tell where a value should end.',
    remedy:
      'Set expect: json, so that they become dead letters. If the old code never stored their ends, no recipe can restore them.',
  },
  {
    forms: ['brokenJson'],
    applies: isMeantToBeJson,
    problem: 'Plaintexts start as JSON does, and are not JSON.',
    remedy: 'Set expect: json, so that they become dead letters.',
  },
  {
    forms: ['brokenGzip'],
    applies: (n) => isMoreThanChance(n, n.gzip + n.brokenGzip),
    problem: 'Plaintexts start as gzip does, and do not inflate to their end.',
    remedy: "Check the recipe's padding, and set expect: gzip, so that damaged values become dead letters.",
  },
  {
    forms: ['garbledMiddle'],
    applies: (n) => standsOutFromBinary(n, n.garbledMiddle) && sum(n, READABLE) > 0,
    problem: 'Plaintexts are text but for a block or two, as they are when the ciphertext was damaged.',
    remedy: STRICTER,
  },
  {
    forms: ['textByChance'],
    applies: () => true,
    problem: 'Short plaintexts passed expect among records that failed it, as some do under a wrong secret.',
    remedy:
      'Find the secret of the records that failed, add a recipe for it, and limit each recipe to its records with only.',
  },
  {
    forms: [...OPAQUE, 'structured'],
    applies: hasStrayBinary,
    problem: 'Plaintexts are bytes of no known form, where nearly all others are text, JSON or gzip.',
    remedy: SECOND_SECRET,
  },
  {
    forms: ['opaqueByChance'],
    // Under a wrong key, each value that passes the padding check comes with some 254 that fail it.
    applies: (n, { paddingFailures }) =>
      !hasStrayBinary(n) && paddingFailures >= 16 * n.opaqueByChance && n.opaque < 3 * n.opaqueByChance,
    problem: 'Plaintexts look random and have one byte of padding, as 1 in 255 has under a wrong secret.',
    remedy: SECOND_SECRET,
  },
  {
    forms: [...UNCHECKED, 'opaqueRepeating'],
    applies: (n, observations) =>
      !hasStrayBinary(n) &&
      (isUncheckedNoise(n, observations) ||
        (n.opaqueRepeating > sum(n, ORDERLY) && 4 * sum(n, READABLE) > n.opaqueRepeating)),
    problem: 'Plaintexts look random, under a recipe that decrypts with any secret.',
    remedy: SECOND_SECRET,
  },
]

export function suspicionsOf(observations: PartObservations): Suspicion[] {
  const { forms, falseIvDetectors, outsideIvs, otherIvs } = observations
  const counts = Object.fromEntries(Object.entries(forms).map(([form, { count }]) => [form, count])) as Counts
  const broken = RULES.filter((rule) => sum(counts, rule.forms) > 0 && rule.applies(counts, observations))
  const ofForms = {
    records: broken.flatMap((rule) => rule.forms.map((form) => forms[form])),
    problem: broken.map(({ problem }) => problem).join(' '),
    remedy: broken.map(({ remedy }) => remedy).join(' '),
  }
  const ofOutside = outsideIvs.length > 0 ? [{ records: outsideIvs, ...OUTSIDE_IV }] : []
  const ofOther =
    outsideIvs.length === 0 && otherIvs.length > 0 ? [{ ...OUTSIDE_IV, records: otherIvs, problem: OTHER_IV }] : []
  return [...ivSuspicions(falseIvDetectors), ...ofOutside, ...ofOther, ...(broken.length > 0 ? [ofForms] : [])]
}

function ivSuspicions(all: readonly FalseIvDetector[]): Suspicion[] {
  const alike = all.flatMap((blocks) => blocks.alike())
  if (alike.length > 0) {
    const problem =
      'What the recipe takes for an IV is the first block of the ciphertext, so the plaintexts lack their first bytes: ' +
      'these blocks are alike, as real IVs are not.'
    return [{ records: alike, problem, remedy: FIXED_IV }]
  }
  const repeated = all.filter((blocks) => blocks.repeated.count > 0 && !blocks.repeatsDiffer)
  if (repeated.length === 0) return []
  const problem =
    'Different values start with the same block, which the recipe takes for an IV. Either the old code used one IV ' +
    'again, or that block is ciphertext and the plaintexts lack their first bytes.'
  const remedy = `Look at one with reseal decrypt. If its start is missing, the recipe is wrong. ${FIXED_IV}`
  return [{ records: repeated.map((blocks) => blocks.repeated), problem, remedy }]
}
