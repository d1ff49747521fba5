import { NULL_LENGTH, type Spans } from '../../bytes/index.ts'
import { REASON } from '../../errors/index.ts'
import { LeadingIvs } from '../../legacy/stored/index.ts'
import type { PartSettings } from '../../transform/index.ts'
import { Occurrences } from '../occurrences.ts'
import type { DecryptedBatch } from '../record-check.ts'
import type { Suspicion } from '../suspicion.ts'
import { PLAINTEXT_FORMS, PlaintextClassifier, type PlaintextForm } from './classifier.ts'
import { FalseIvDetector } from './false-iv-detector.ts'
import { OutsideIvDetector } from './outside-iv-detector.ts'
import { RandomStartDetector } from './random-start-detector.ts'
import { assuranceOf, type RecipeAssurance, weakestAssurance } from './recipe-assurance.ts'
import { suspicionsOf } from './rules.ts'
import { UnusedIvDetector } from './unused-iv-detector.ts'

/**
 * Which texts are parsed as JSON when padding or an HMAC already shows that they are whole: the first ones, and then
 * one in 16. Parsing all would cost much and find little. Once one turns out to be broken, all are parsed.
 */
const PARSED = { first: 4096, oneIn: 16 }
/** A wrong key gives text of this length once in 2,000 times. */
const LONGEST_TEXT_BY_CHANCE = 8
/**
 * Says when a record lies among failures. `failingScore` rises by 1 with each failure of `expect`, up to `most`, and
 * falls by 1 with each pass. While it is at least `from`, a short text may have passed by chance.
 */
const FAILING = { from: 3, most: 16 }
/**
 * Finds a run of records under a wrong key among good binary values. `opaqueRun` rises by 1 with each random-looking
 * value and falls by `fall` with each orderly one. It counts as a run on reaching `from`.
 */
const OPAQUE_RUN = { fall: 3, from: 48 }

/**
 * Does the work of `SuspectPlaintextCheck` for one part of a route. It counts the forms of the part's plaintexts, and
 * passes them to the detectors of a wrong IV.
 */
export class PartPlaintextCheck {
  private readonly assurance: readonly RecipeAssurance[]
  private readonly weakest: RecipeAssurance | undefined
  /** The recipes that take an IV from the front of the value, each with its detectors. */
  private readonly leadingIvRecipes: readonly {
    readonly recipe: number
    readonly ivs: LeadingIvs
    readonly blocks: FalseIvDetector
    readonly outside: OutsideIvDetector
  }[]
  private readonly classifier: PlaintextClassifier
  private readonly forms = Object.fromEntries(PLAINTEXT_FORMS.map((form) => [form, new Occurrences()])) as Record<
    PlaintextForm,
    Occurrences
  >
  private readonly unusedIvs: UnusedIvDetector
  private readonly randomStarts: RandomStartDetector
  private seen = 0
  private paddingFailures = 0
  private failingScore = 0
  private opaqueRun = 0
  private hasOpaqueRun = false
  private parsesAll = false

  constructor(
    readonly settings: PartSettings,
    private readonly part: number,
    usedHeaders: ReadonlySet<string>,
  ) {
    this.unusedIvs = new UnusedIvDetector(settings, usedHeaders)
    const { recipes, expect } = settings
    this.assurance = recipes.map(assuranceOf)
    this.randomStarts = new RandomStartDetector(this.assurance)
    // `expect: gzip` verifies gzip's checksum, which leaves nothing to check here.
    this.weakest = expect === 'gzip' ? undefined : weakestAssurance(this.assurance)
    this.classifier = new PlaintextClassifier([undefined, 'text', 'json', 'gzip'].some((word) => word === expect))
    this.leadingIvRecipes = recipes.flatMap((one, recipe) => {
      const ivs = LeadingIvs.of(one)
      const { blockSize } = this.assurance[recipe]
      return ivs
        ? [
            {
              recipe,
              ivs,
              blocks: new FalseIvDetector(blockSize, ivs.decrypts),
              outside: new OutsideIvDetector(ivs, blockSize, usedHeaders),
            },
          ]
        : []
    })
  }

  async inspect(batch: DecryptedBatch): Promise<void> {
    const { part, weakest } = this
    if (!weakest || (this.settings.expect === 'json' && !this.assurance.some((one) => one.leavesPadding))) return
    const { partition, records, failures } = batch
    const pieces = batch.pieces[part]
    const plaintexts = batch.plaintexts[part]
    const recipes = batch.pieceRecipes?.[part]
    const { count, starts, lengths } = plaintexts
    const mayLackStart = new Uint8Array(count)
    const isText = new Uint8Array(count)
    const isBinary = new Uint8Array(count)
    this.classifier.begin(plaintexts.bytes)
    for (let piece = 0; piece < count; piece++) {
      const record = pieces.recordOf(piece)
      if (lengths[piece] === NULL_LENGTH) {
        if (failures.has(record)) this.noteFailure(failures.reasons[record])
        continue
      }
      const assurance = recipes ? this.assurance[recipes[piece]] : weakest
      if (assurance.provesAll) {
        this.forms.file.add(partition, records.offsets[record])
        continue
      }
      const form = lengths[piece] === 0 ? 'text' : this.formOf(starts[piece], starts[piece] + lengths[piece], assurance)
      this.forms[form].add(partition, records.offsets[record])
      mayLackStart[piece] = Number(form !== 'json' && form !== 'gzip' && form !== 'file')
      isText[piece] = Number(form === 'text')
      isBinary[piece] = mayLackStart[piece] - isText[piece]
    }
    this.unusedIvs.add(batch, part, isBinary)
    this.randomStarts.add(batch, part, isBinary)
    if (recipes) await this.inspectIvs(batch, recipes, mayLackStart, isText)
  }

  suspicions(): Suspicion[] {
    const { forms, paddingFailures, hasOpaqueRun } = this
    const falseIvDetectors = this.leadingIvRecipes.map(({ blocks }) => blocks)
    const outsideIvs = this.leadingIvRecipes.flatMap(({ outside }) => (outside.isCertain ? outside.records : []))
    const otherIvs = this.leadingIvRecipes.map(({ outside }) => outside.withOtherIv).filter(({ count }) => count > 0)
    return [
      ...suspicionsOf({ forms, paddingFailures, hasOpaqueRun, falseIvDetectors, outsideIvs, otherIvs }),
      ...this.unusedIvs.suspicions(),
      ...this.randomStarts.suspicions(),
    ]
  }

  private noteFailure(reason: number): void {
    if (reason === REASON['bad-padding']) this.paddingFailures++
    if (reason === REASON['unexpected-plaintext']) this.failingScore = Math.min(FAILING.most, this.failingScore + 1)
  }

  private formOf(start: number, end: number, assurance: RecipeAssurance): PlaintextForm {
    if (this.settings.expect === 'json') return this.classifier.jsonFormOf(start, end, assurance)
    const { provesKey } = assurance
    const thorough = this.parsesAll || !provesKey || ++this.seen <= PARSED.first || this.seen % PARSED.oneIn === 0
    const form = this.classifier.formOf(start, end, assurance, thorough)
    const amidFailures = this.failingScore >= FAILING.from
    if (this.failingScore > 0) this.failingScore--
    switch (form) {
      case 'text':
        return amidFailures && !provesKey && end - start <= LONGEST_TEXT_BY_CHANCE ? 'textByChance' : form
      case 'brokenJson':
      case 'headlessJson':
        this.parsesAll = true
        break
      case 'noise':
      case 'opaqueUnchecked':
        this.hasOpaqueRun ||= ++this.opaqueRun >= OPAQUE_RUN.from
        break
      case 'familiar':
      case 'structured':
        this.opaqueRun = Math.max(0, this.opaqueRun - OPAQUE_RUN.fall)
    }
    return form
  }

  private async inspectIvs(batch: DecryptedBatch, recipes: Uint8Array, mayLackStart: Uint8Array, isText: Uint8Array) {
    const pieces = batch.pieces[this.part]
    const offsetOf = (piece: number) => batch.records.offsets[pieces.recordOf(piece)]
    for (const { recipe, ivs, blocks, outside } of this.leadingIvRecipes) {
      const wanted = mayLackStart.map((flag, piece) => (recipes[piece] === recipe ? flag : 0))
      if (!wanted.includes(1)) continue
      await ivs.read(pieces.spans, wanted, (stored: Spans, masked: Spans) => {
        blocks.add(stored, masked, batch.plaintexts[this.part], isText, batch.partition, offsetOf)
        return outside.add(batch, this.part, stored)
      })
    }
  }
}
