// A hit becomes a finding only through the reader that a migration uses, so what is reported is known to work.
import { spanAt, spansOf } from '../../../bytes/index.ts'
import { ResealError } from '../../../errors/index.ts'
import { passes } from '../../expect.ts'
import { createReader, type Reader } from '../../reader.ts'
import { type Expect, listOf, type Recipe } from '../../recipe/recipe.ts'
import { traitsOf } from '../../recipe/traits.ts'
import { distinctBlocks, plausibility } from '../plausibility.ts'
import { contextOf, type Sample } from '../sample.ts'
import { rewrite } from '../shape/cut.ts'
import { recovers } from './first-block.ts'
import { type Hit, paddingBits } from './probe.ts'

/** In microseconds: for deriving the keys of samples that each have their own. */
const KEYS_WORK = 1_000_000
/** A recipe that reads none of this many other samples is not tried on the rest, unless its own value speaks for it. */
const SCREENED = 4
const SPEAKS_FOR_ITSELF = 8
const IVS_COMPARED = 32
const JSON_BITS = 12
const SMALLEST_BLOCK = 8

export type Kind = 'json' | 'text' | 'binary'

export interface Finding {
  readonly hit: Hit
  /** Of each sample that was tried: its plaintext, or null if the recipe does not read it. */
  readonly plaintexts: ReadonlyMap<Sample, Buffer | null>
  readonly matched: readonly Buffer[]
  /** Its keys were too slow to derive for every sample. */
  readonly isPartial: boolean
  readonly kind: Kind
  /** Where nothing marks the IV off from the ciphertext: what those of a few samples give if they are decrypted too. */
  readonly decryptedIvs: readonly Buffer[]
  /** The evidence of all samples less the recipe's cost, in bits. */
  readonly score: number
}

/** The first sample must be read for anything to be found. */
export async function tryOn(hit: Hit, samples: readonly Sample[], expect?: Expect): Promise<Finding | undefined> {
  const { aead, hmac, checksPadding, costly } = traitsOf(hit.recipe)
  const reader = readerFor(hit.recipe, expect)
  if (reader === undefined) return undefined
  const tried = samples.slice(0, costly ? Math.max(SCREENED, Math.floor(KEYS_WORK / hit.key.work)) : undefined)
  const read = await readAll(reader, tried.slice(0, SCREENED))
  const [first] = read
  if (first === null || (hit.score < SPEAKS_FOR_ITSELF && read.filter(Boolean).length < Math.min(2, tried.length))) {
    return undefined
  }
  read.push(...(await readAll(reader, tried.slice(SCREENED))))

  const opened = read.filter((plaintext) => plaintext !== null)
  const texts = opened.filter((plaintext) => passes('text', plaintext))
  const isText = texts.includes(first) && (!checksPadding || texts.length >= 0.8 * opened.length)
  const believed = (plaintext: Buffer): boolean =>
    aead || hmac || (isText ? texts.includes(plaintext) : checksPadding || plausibility(plaintext) > 0)
  const plaintexts = new Map(read.map((one, index) => [tried[index], one && believed(one) ? one : null]))
  const matched = [...plaintexts.values()].filter((plaintext) => plaintext !== null)
  if (plaintexts.get(samples[0]) === null) return undefined
  const kind = (['json', 'text'] as const).find((name) => matched.every((one) => passes(name, one))) ?? 'binary'
  const isPartial = tried.length < samples.length
  const score = evidenceOf(hit, plaintexts) - hit.cost
  const readable = score > 0 && kind !== 'json' ? tried.filter((sample) => plaintexts.get(sample)) : []
  const decryptedIvs = await decryptIvs(hit, readable.slice(0, costly ? SCREENED : IVS_COMPARED))
  return { hit, plaintexts, matched, isPartial, kind, decryptedIvs, score }
}

async function decryptIvs(hit: Hit, samples: readonly Sample[]): Promise<Buffer[]> {
  const { recipe, cut, cipher } = hit
  const { iv } = cut.parts
  // Ciphertext looks like noise, and an IV that was typed or counted does not.
  const mayBeCiphertext = cut.loose && !cut.sources.iv && iv && plausibility(iv) < SPEAKS_FOR_ITSELF
  if (samples.length === 0 || !mayBeCiphertext || !recovers(hit)) return []
  const layout = listOf(recipe.layout ?? []).map((layer) => rewrite(layer, /<iv:\d+>(?=<ciphertext>)/, ''))
  const reader = readerFor({ ...recipe, layout, iv: 'zero' })
  const plaintexts = reader ? await readAll(reader, samples) : []
  return plaintexts.flatMap((plaintext) => plaintext?.subarray(0, cipher.ivSize) ?? [])
}

/** Undefined for parts that the grammar does not let go together. */
function readerFor(recipe: Recipe<Buffer>, expect: Expect = 'any'): Reader | undefined {
  try {
    return createReader([recipe], { expect })
  } catch (error) {
    if (error instanceof ResealError) return undefined
    throw error
  }
}

async function readAll(reader: Reader, samples: readonly Sample[]): Promise<(Buffer | null)[]> {
  const read: (Buffer | null)[] = []
  while (read.length < samples.length) {
    const left = samples.slice(read.length)
    const { count, plaintexts } = await reader.read(spansOf(left.map(({ value }) => value)), contextOf(left))
    for (let index = 0; index < count; index++) {
      const plaintext = spanAt(plaintexts, index)
      read.push(plaintext && Buffer.from(plaintext))
    }
  }
  return read
}

function evidenceOf({ recipe, cipher, cut }: Hit, plaintexts: Finding['plaintexts']): number {
  const { aead, hmac, repeats } = traitsOf(recipe)
  const proof = 8 * ((aead ? cut.parts.tag : hmac ? cut.parts.mac : undefined)?.length ?? 0)
  const bitsOf = (plaintext: Buffer): number => {
    const { padding = 'none' } = recipe
    const missing = cipher.blockSize - (plaintext.length % cipher.blockSize)
    const count = padding === 'zero' ? missing % cipher.blockSize : missing
    const distinct = cipher.mode === 'ecb' ? distinctBlocks(plaintext) : plaintext
    const telling = distinct.length < plaintext.length / 4 ? distinct : plaintext
    return proof + paddingBits(padding, count) + plausibility(telling) + (passes('json', plaintext) ? JSON_BITS : 0)
  }
  const alone = bitsOf(plaintexts.values().next().value as Buffer)
  // Under one keystream, a wrong key that turns one value into text does the same to the others.
  if (repeats && !cipher.wholeBlocks && !aead) {
    // In CFB that holds for the first block only.
    const others = cipher.mode === 'cfb' ? [...plaintexts.values()].slice(1) : []
    const rests = new Set(others.map((plaintext) => plaintext?.toString('latin1', cipher.blockSize) ?? ''))
    const texts = [...rests].map((rest) => Buffer.from(rest, 'latin1')).filter((rest) => passes('text', rest))
    return texts.reduce((sum, text) => sum + Math.max(0, plausibility(text)), alone)
  }
  const seen = new Set<string>()
  let together = 0
  for (const [{ value }, plaintext] of plaintexts) {
    // The same last block of noise again is the same luck again. Texts may well end alike.
    const isNoise = repeats && plaintext && !passes('text', plaintext)
    const identity = (isNoise ? plaintext.subarray(-SMALLEST_BLOCK) : value).toString('latin1')
    if (seen.has(identity)) continue
    seen.add(identity)
    // Any sample may, at even odds, be of another recipe.
    together += Math.max(plaintext ? bitsOf(plaintext) : 0, 0) - 1
  }
  return Math.max(alone, together)
}
