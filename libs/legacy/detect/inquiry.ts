import { passes } from '../expect.ts'
import type { Sample } from './sample.ts'
import type { Hit } from './search/probe.ts'
import { type Clues, Search } from './search/search.ts'
import type { Verdict } from './search/verdict.ts'
import type { Site } from './sites.ts'

const MAX_MIXED_RECIPES = 8
/** The value that a search starts from may itself be damaged, or under another secret. */
const MAX_STARTS = 3
/** Long enough for any evidence, and still quick to decrypt. */
const IDEAL_BYTES = 2048

/** Finds the recipes of one site: one, and then another for the samples that are left. */
export class Inquiry {
  /** For each recipe of the mix: the best reading, and then the others. */
  readonly mix: Verdict[][] = []
  unread: readonly Sample[]
  private readonly searches = new Map<Sample, Search>()

  constructor(
    readonly site: Site,
    private readonly clues: Clues,
  ) {
    this.unread = site.samples
  }

  /** What chance could explain, for when nothing better was found. */
  get guesses(): Verdict[] {
    const all = [...this.searches.values()].map(({ verdicts }) => verdicts).filter((verdicts) => verdicts.length > 0)
    return all.sort((a, b) => b[0].score - a[0].score)[0] ?? []
  }

  get isOpen(): boolean {
    return (
      this.mix.length < MAX_MIXED_RECIPES && this.starts().some((sample) => !this.searches.get(sample)?.isExhausted)
    )
  }

  /** Tries recipes that other sites have yielded. */
  async adopt(hits: readonly Hit[]): Promise<void> {
    while (hits.length > 0 && (await this.round(MAX_STARTS, (search) => search.adopt(hits, this.unread))));
  }

  /** Shares about `allowance` microseconds of CPU time among `breadth` values, and returns how many it took. */
  async pursue(allowance: number, breadth: number): Promise<number> {
    let spent = 0
    const run = async (search: Search, share: number): Promise<void> => {
      spent += await search.run(allowance * share, this.unread)
    }
    while (await this.round(breadth, run));
    return spent
  }

  /** Whether another recipe was found. */
  private async round(breadth: number, run: (search: Search, share: number) => Promise<void>): Promise<boolean> {
    if (this.mix.length >= MAX_MIXED_RECIPES) return false
    const starts = this.starts().slice(0, breadth)
    for (const sample of starts) {
      const search = this.searches.get(sample) ?? new Search(sample, this.clues)
      this.searches.set(sample, search)
      await run(search, 1 / starts.length)
      if (!search.succeeded) continue
      const [{ plaintexts }] = search.verdicts
      this.mix.push(search.verdicts)
      // A sample that a costly recipe had no time for is taken to be read, unless it has another shape.
      const shape = shapeOf(sample.value)
      this.unread = this.unread.filter((one) =>
        plaintexts.has(one) ? !plaintexts.get(one) : shapeOf(one.value) !== shape,
      )
      return true
    }
    return false
  }

  /** A value of each shape, the commonest shape first, and then others. */
  private starts(): Sample[] {
    const shapes = new Map<string, Sample[]>()
    for (const sample of this.unread) {
      const shape = shapeOf(sample.value)
      shapes.set(shape, [...(shapes.get(shape) ?? []), sample])
    }
    const distance = ({ value }: Sample) => Math.abs(Math.log(value.length / IDEAL_BYTES))
    const groups = [...shapes.values()].sort((a, b) => b.length - a.length)
    for (const group of groups) group.sort((a, b) => distance(a) - distance(b))
    const more = groups.flatMap((group) => [group[group.length >> 1], group[group.length >> 2]])
    return [...new Set([...groups.map(([best]) => best), ...more])].slice(0, MAX_STARTS)
  }
}

/** The same for values that differ only in their random digits. */
function shapeOf(value: Buffer): string {
  const head = value.subarray(0, 4 * IDEAL_BYTES).toString('latin1')
  if (!passes('text', value)) return head.startsWith('Salted__') ? 'salted' : 'bytes'
  return head.replace(/[\w+/=\s-]+/g, (run) =>
    /^[0-9a-f]+$/i.test(run) ? 'h' : run.startsWith('U2FsdGVk') ? 's' : 'b',
  )
}
