import { NULL_LENGTH, type Records, type Spans, SpanWriter, sliceSpans, spanAt } from '../bytes/index.ts'
import { type BatchOpener, createBatchOpener } from '../envelope/index.ts'
import { OK, reasonName } from '../errors/index.ts'
import { createRecipeReader, type RecipeReader } from '../legacy/index.ts'
import { INPUT_LIMITS } from './limits.ts'
import { isBoundToKey, keysetFor } from './part-keys.ts'
import type { PartPieces } from './part-pieces.ts'
import { headerLookup } from './parts/header-splitter.ts'
import { RecordSplitter } from './parts/record-splitter.ts'
import { RecordFailures } from './record-failures.ts'
import { type Keys, needsSchemas, type PartSettings, partsOf, type TransformSettings } from './settings.ts'
import { ValueSchemas } from './value-schemas.ts'

/** The first `count` records of a batch, with their parts decrypted. Valid until the decryptor's next call. */
export interface DecryptedRecords {
  readonly count: number
  readonly failures: RecordFailures
  /** For each record, the index in `recipeNames` of the recipe that read it, or that got furthest if none did. */
  readonly recipes: Uint8Array
  /**
   * 1 for a record in which something was decrypted that shows the recipes to work. The breaker counts these as passes.
   */
  readonly testedRecipes: Uint8Array
  readonly pieces: readonly PartPieces[]
  /** For each part, the plaintext of each piece. Every piece of a failed record is null. */
  readonly plaintexts: readonly Spans[]
  /** For each part and each of its pieces, the index among that part's recipes of the one that read it. */
  readonly pieceRecipes: readonly Uint8Array[]
  /** For each of `fieldPaths`, how many pieces it has. */
  readonly fieldMatches: readonly number[]
}

type DecryptResults = Pick<DecryptedRecords, 'failures' | 'recipes' | 'testedRecipes' | 'pieceRecipes'>

/**
 * Splits a route's input records into pieces and decrypts each by its part's recipes (libs/legacy). `Transformer` goes
 * on to seal the plaintexts, and `Comparer` to compare them with the output.
 */
export class RecordDecryptor {
  readonly parts: readonly PartSettings[]
  readonly splitter: RecordSplitter
  /** Undefined unless the route reads Avro or Protobuf. */
  readonly schemas: ValueSchemas | undefined
  readonly recipeNames: string[] = []
  readonly fieldPaths: readonly string[]
  private readonly readers: RecipeReader[]
  /** For each part, where its recipes start in `recipeNames`. */
  private readonly firstRecipes: number[]
  private openers: BatchOpener[]

  constructor(
    private readonly settings: TransformSettings,
    keys: Keys,
  ) {
    this.parts = partsOf(settings)
    this.schemas = needsSchemas(settings) ? new ValueSchemas(settings) : undefined
    this.splitter = new RecordSplitter(this.parts, settings.prefix, INPUT_LIMITS, this.schemas)
    this.fieldPaths = this.parts.filter(isFieldOrHeader).map(({ label }) => label)
    this.openers = this.openersFor(keys)
    this.readers = this.parts.map(({ recipes, expect }, part) =>
      createRecipeReader([...recipes], {
        expect,
        envelopes: { open: (spans, aads) => this.openers[part].open(spans, aads) },
      }),
    )
    const firsts = new Map<PartSettings['recipes'], number>()
    this.firstRecipes = this.parts.map(({ recipes, label }, part) => {
      const known = firsts.get(recipes)
      if (known !== undefined) return known
      const first = this.recipeNames.length
      firsts.set(recipes, first)
      const suffix = recipes === settings.recipes ? '' : ` for ${label}`
      this.recipeNames.push(...this.readers[part].recipeNames.map((name) => name + suffix))
      return first
    })
  }

  get isQuickAndPure(): boolean {
    const traits = this.readers.flatMap((reader) => reader.traits)
    return !this.schemas && !traits.some(({ module, slowKeyPerRecord }) => module || slowKeyPerRecord)
  }

  useKeys(keys: Keys): void {
    this.openers = this.openersFor(keys)
  }

  async decrypt(records: Records): Promise<DecryptedRecords> {
    if (this.schemas) await this.splitter.loadSchemas(records)
    const failures = new RecordFailures(records.count)
    const pieces = this.splitter.split(records, failures)
    const results = {
      failures,
      recipes: new Uint8Array(records.count),
      testedRecipes: new Uint8Array(records.count),
      pieceRecipes: pieces.map(({ spans }) => new Uint8Array(spans.count)),
    }
    const read: Spans[] = []
    let { count } = records
    for (const [part, own] of pieces.entries()) {
      const wanted = own.countInFirst(count)
      let plaintexts = await this.read(records, part, own, 0, wanted, results)
      // The reader stops early when keys are slow to derive. It must not stop within the first record, or a record with
      // many such pieces would never be done.
      if (plaintexts.count < wanted && own.recordOf(plaintexts.count) === 0) {
        plaintexts = await this.finishFirstRecord(records, part, own, plaintexts, results)
      }
      if (plaintexts.count < wanted) count = own.recordOf(plaintexts.count)
      read.push(plaintexts)
    }
    const plaintexts = pieces.map((own, part) => own.withoutFailed(read[part], count, failures))
    const fieldMatches = plaintexts.filter((_, part) => isFieldOrHeader(this.parts[part])).map((spans) => spans.count)
    return { count, pieces, plaintexts, fieldMatches, ...results }
  }

  private async finishFirstRecord(
    records: Records,
    part: number,
    pieces: PartPieces,
    begun: Spans,
    results: DecryptResults,
  ) {
    const wanted = pieces.countInFirst(1)
    const all = new SpanWriter()
    for (let step = begun; ; step = await this.read(records, part, pieces, all.count, wanted, results)) {
      for (let index = 0; index < step.count; index++) all.push(spanAt(step, index))
      if (all.count === wanted) return all
    }
  }

  /**
   * Decrypts the pieces from `from` up to `to`, or fewer if the reader stops early, and writes the results to `results`.
   */
  private async read(
    records: Records,
    part: number,
    pieces: PartPieces,
    from: number,
    to: number,
    results: DecryptResults,
  ) {
    const values = sliceSpans(pieces.spans, from, to)
    if (from === to) return values
    const settings = this.parts[part]
    const reader = this.readers[part]
    const header = headerLookup(records, results.failures)
    const bound = isBoundToKey(settings, this.settings.envelope.aad)
    const { count, reasons, recipes, plaintexts } = await reader.read(values, {
      header: (index, name) => header(pieces.recordOf(from + index), name),
      sibling: (index, name) => pieces.sibling(from + index, name),
      position(index) {
        const record = pieces.recordOf(from + index)
        return { partition: records.partition, offset: records.offsets[record], timestamp: records.timestamps[record] }
      },
      checkBySchema: async (plaintexts, faults, fault) => this.schemas?.check(records, plaintexts, from, faults, fault),
      aads: bound ? sliceSpans(pieces.repeatPerPiece(records.keys, records.count), from, to) : undefined,
    })

    results.pieceRecipes[part].set(recipes.subarray(0, count), from)
    const firstRecipe = this.firstRecipes[part]
    const where = settings.kind === 'value' ? '' : `In ${settings.label}: `
    // A key or a header that decrypts says nothing about the value's recipes. It counts as a pass only if the route
    // reseals nothing in the value, or such passes would hide the value's failures from the breaker.
    const countsAsPass = Number(isInValue(settings) || !isInValue(this.parts[0]))
    for (let index = 0; index < count; index++) {
      const record = pieces.recordOf(from + index)
      if (values.lengths[index] === NULL_LENGTH || results.failures.has(record)) continue
      if (reasons[index] !== OK) {
        results.failures.add(record, reasonName(reasons[index]), where + reader.explain(index))
      } else if (results.testedRecipes[record] === 1) {
        continue
      } else if (records.values.lengths[record] !== NULL_LENGTH) {
        results.testedRecipes[record] = countsAsPass
      }
      results.recipes[record] = firstRecipe + recipes[index]
    }
    return sliceSpans(plaintexts, 0, count)
  }

  private openersFor(keys: Keys): BatchOpener[] {
    return this.parts.map((part) => createBatchOpener(keysetFor(part, keys)))
  }
}

function isFieldOrHeader({ kind }: PartSettings): boolean {
  return kind === 'field' || kind === 'header'
}

function isInValue({ kind }: PartSettings): boolean {
  return kind === 'value' || kind === 'field'
}
