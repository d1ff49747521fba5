import type { Records } from '../../bytes/index.ts'
import { expandRecipe, type Recipe } from '../../legacy/index.ts'
import { partsOf, type TransformSettings } from '../../transform/index.ts'
import type { Finding } from '../finding.ts'
import type { DecryptedBatch, RecordCheck } from '../record-check.ts'
import { binaryValuesIn } from './binary-values.ts'
import { BlockLengths } from './block-lengths.ts'
import { type CiphertextCandidate, EFFORT, LEAST_BITS, type SearchedContent } from './candidate.ts'
import { CandidateLocator } from './candidate-locator.ts'
import { CandidateSearch, SHORTEST_TOKEN } from './candidate-search.ts'
import { ContextCounters } from './context-counters.ts'
import { EvidenceByPlace } from './evidence-by-place.ts'
import { KeyTrials } from './key-trials.ts'
import { MemberNames } from './member-names.ts'
import { OutputContents } from './output-contents.ts'
import { PlaceSurvey } from './random-places/place-survey.ts'
import { type RandomPlaces, reportRandomPlaces } from './random-places/report.ts'
import { RecipeTrials } from './recipe-trials.ts'
import { trialKeysOf } from './trial-keys.ts'

/** How many candidates may wait to go through AES in one call, and how many decoded bytes they may keep in memory. */
const MAX_WAITING = { candidates: 2048, bytes: 16 << 20 }
/**
 * The sample of records that are also parsed as JSON and searched for short tokens: the first 1,024, and after that
 * those whose offset is a multiple of 509.
 */
const SAMPLE = { first: 1024, thenEvery: 509 }
/** After a candidate with this much evidence, the next candidates of its context get every effort. */
const CLOSER_LOOK_BITS = 20

/**
 * The check for `legacy-remains`: ciphertext of the old scheme that would be left in the output, whether the route
 * copies it or seals it inside an envelope. It does not assume that the recipes are right.
 *
 * 1. `OutputContents` lists all the bytes of a record that reach the output.
 * 2. `CandidateSearch` picks out "candidates", which have the shape of ciphertext. Most are hashes, ids and the like.
 * 3. `KeyTrials` and `RecipeTrials` decrypt each candidate with the route's secrets, and score how much the result
 *    looks like plaintext. The score is in bits: random bytes reach `n` bits at most once in 2^n tries
 *    (plaintext-score.ts). `BlockLengths` recognises ciphertext under other secrets by its lengths.
 * 4. `CandidateLocator` works out the place, such as a JSON path, of each candidate that scored.
 * 5. `EvidenceByPlace` reports the places whose scores are higher than chance gives in a topic of this size.
 * 6. `PlaceSurvey` looks at whole places in some of the records, for random bytes that no secret decrypts.
 *
 * Trying everything on every candidate would be too slow, so `ContextCounters` decides how much effort each one gets.
 */
export class LegacyRemainsCheck implements RecordCheck {
  private readonly recipes: readonly Recipe<Buffer>[]
  private readonly contents: OutputContents
  private readonly contexts = new ContextCounters()
  private readonly blockLengths = new BlockLengths(this.contexts)
  private readonly names = new MemberNames()
  private readonly locator = new CandidateLocator(this.names)
  private readonly places = new EvidenceByPlace(this.contexts, this.names)
  private readonly search = new CandidateSearch(this.contexts, {
    at: MAX_WAITING.candidates,
    drain: () => this.tryKeys(),
  })
  private readonly recipeTrials: RecipeTrials
  private readonly survey: PlaceSurvey
  private keyTrials: KeyTrials | undefined
  /**
   * Candidates that `KeyTrials` has finished with, and that either scored or still have to go through `RecipeTrials`.
   */
  private kept: CiphertextCandidate[] = []
  private recordsSeen = 0
  /** The number of the latest record that had one of the first tokens of a context. */
  private lastWithEarlyToken = 0
  private expectsShortTokens: boolean

  constructor(settings: TransformSettings) {
    this.recipes = [...new Set(partsOf(settings).flatMap(({ recipes }) => recipes))]
    this.contents = new OutputContents(settings)
    this.recipeTrials = new RecipeTrials(this.recipes)
    this.survey = new PlaceSurvey(this.recipes, this.names)
    this.expectsShortTokens = this.recipes.some(writesShortTokens)
  }

  async inspect(batch: DecryptedBatch): Promise<void> {
    const { search, contents } = this
    this.keyTrials ??= new KeyTrials(await trialKeysOf(this.recipes))
    this.recipeTrials.addBudgetFor(batch.count)
    const searchOnly = (content: SearchedContent) => {
      const { earlyTokens } = this.contexts
      search.search(content)
      if (this.contexts.earlyTokens !== earlyTokens) this.lastWithEarlyToken = this.recordsSeen
      // A place that is new to the topic is surveyed even outside the sample. So is the next record, or a few odd
      // values among ordinary ones would seem to stand in a row.
      if (this.recordsSeen - this.lastWithEarlyToken <= 1) this.addToSurvey(batch, content)
    }
    const searchClosely = (content: SearchedContent) => {
      search.search(content)
      const tree = this.locator.treeOf(content)
      for (const { position, bytes } of tree ? binaryValuesIn(content.bytes, tree) : [])
        search.searchDecoded(content, position, bytes)
      this.addToSurvey(batch, content)
    }
    search.startBatch()
    await contents.startBatch(batch)
    let lastWithoutHeaderCandidates = -1
    for (let record = 0; record < batch.count; record++) {
      if (batch.failures.has(record)) continue
      const isSampled = this.recordsSeen++ < SAMPLE.first || batch.records.offsets[record] % SAMPLE.thenEvery === 0
      search.shortestToken = isSampled || this.expectsShortTokens ? SHORTEST_TOKEN.short : SHORTEST_TOKEN.usual
      const visitor = isSampled ? searchClosely : searchOnly
      // Parsing headers costs as much as all the rest, and most records have the same headers as the one before. So
      // headers are skipped if they equal those of the latest record searched, and that record's had no candidate.
      if (isSampled || !hasSameHeaders(batch.records, record, lastWithoutHeaderCandidates)) {
        const trials = this.contexts.trialsIn()
        contents.visitHeaders(batch.records, record, visitor)
        lastWithoutHeaderCandidates = this.contexts.trialsIn() === trials ? record : -1
      }
      contents.visitOthers(batch, record, visitor)
      search.endRecord()
      const isFull = search.heldBytes > MAX_WAITING.bytes || this.kept.length > MAX_WAITING.candidates
      if (isFull || this.contexts.needsResults) await this.finishCandidates(batch)
    }
    await this.finishCandidates(batch)
  }

  findings(): Finding[] {
    return [...this.provenFindings(), ...this.randomPlaces().findings]
  }

  undecidedPlaces(): string[] {
    return this.randomPlaces().undecided
  }

  private randomPlaces(): RandomPlaces {
    return reportRandomPlaces(this.survey, this.names, this.provenFindings())
  }

  /** The findings that rest on a secret, a known form, the lengths of values or a schema. */
  private provenFindings(): Finding[] {
    const found = this.places.findings()
    return [...found, ...this.contents.findings().filter(({ place }) => !found.some((one) => one.place === place))]
  }

  private addToSurvey({ partition, records }: DecryptedBatch, content: SearchedContent): void {
    this.survey.add(content, this.locator.treeOf(content), { partition, offset: records.offsets[content.record] })
  }

  private tryKeys(): void {
    const candidates = this.search.takeCandidates()
    this.keyTrials?.run(candidates)
    for (const candidate of candidates) {
      this.blockLengths.weigh(candidate)
      if (candidate.bits >= CLOSER_LOOK_BITS) this.contexts.lookCloselyAt(candidate.context)
      if (candidate.bits >= LEAST_BITS || isForRecipes(candidate)) this.kept.push(candidate)
    }
  }

  /**
   * Tries and records all waiting candidates. It must run before `inspect` returns, since they point into the batch.
   */
  private async finishCandidates({ partition, records }: DecryptedBatch): Promise<void> {
    this.tryKeys()
    const { kept } = this
    this.kept = []
    this.search.heldBytes = 0
    this.contexts.needsResults = false
    await this.recipeTrials.run(kept.filter(isForRecipes))
    for (const candidate of kept) {
      const { content, start, end, encoding, size, bits, context } = candidate
      if (bits < LEAST_BITS) continue
      if (bits >= CLOSER_LOOK_BITS) this.contexts.lookCloselyAt(context)
      if (bits >= CLOSER_LOOK_BITS && size > 0 && end - start < SHORTEST_TOKEN.usual) this.expectsShortTokens = true
      const location = this.locator.locate(content, start, encoding === 'raw' && size > 0)
      this.places.add(location, candidate, partition, records.offsets[content.record])
    }
  }
}

function hasSameHeaders({ headerBytes }: Records, record: number, other: number): boolean {
  if (headerBytes === undefined || other < 0) return false
  const { bytes, starts, lengths } = headerBytes
  const start = starts[record]
  const otherStart = starts[other]
  const length = lengths[record]
  if (length !== lengths[other]) return false
  for (let at = 0; at < length; at++) if (bytes[start + at] !== bytes[otherStart + at]) return false
  return true
}

function isForRecipes({ effort, iv }: CiphertextCandidate): boolean {
  return effort === EFFORT.everything && iv === undefined
}

/**
 * Whether a recipe's ciphertext can be shorter than the usual shortest token. That takes a stream mode or a cipher with
 * 8-byte blocks, and a layout that stores nothing beside the ciphertext.
 */
function writesShortTokens(recipe: Recipe<Buffer>): boolean {
  const { cipher = '', layout } = expandRecipe(recipe)
  return layout === '<ciphertext>' && !/^(aes|sm4).*(cbc|ecb|ige)$/.test(cipher)
}
