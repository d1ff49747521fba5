import type { Expect } from '../../recipe/recipe.ts'
import type { Hints, Sample, Secret } from '../sample.ts'
import type { Cut } from '../shape/cut.ts'
import { cutsOf } from '../shape/index.ts'
import { withHmac } from './hmac.ts'
import { type KeyGuess, keyGuesses, MATERIAL_BYTES } from './keys.ts'
import { type Hit, MAX_COST, PROMISING, Prober } from './probe.ts'
import { type Finding, tryOn } from './trial.ts'
import { judge, SCORE, type Verdict } from './verdict.ts'

export interface Clues extends Hints {
  /** The secret, and then other readings of it, such as a file's exact bytes. */
  readonly secrets: readonly Secret[]
  readonly expect?: Expect
}

interface Job {
  readonly key: KeyGuess
  readonly cuts: readonly Cut[]
  /** log2 of its time over its chance: the order that finds a recipe soonest. */
  readonly rank: number
}

/** In microseconds. Findings are judged between waves, and the derivations of a wave run side by side. */
const WAVE_WORK = 40_000
const WORK_PER_CUT = 40
const INSTANT_WORK = 100
const MAX_TRIED_PER_WAVE = 12
/** A hit this far behind the best is the same key with the wrong layout. */
const OUTCLASSED = 40

/** The search for the recipe of one value. It can be left, and taken up again. */
export class Search {
  verdicts: Verdict[] = []
  private jobs: Job[]
  private readonly findings: Finding[] = []
  private best = Number.NEGATIVE_INFINITY

  constructor(
    readonly sample: Sample,
    private readonly clues: Clues,
  ) {
    this.jobs = jobsFor(cutsOf(sample, clues), clues)
  }

  /** Whether a key has been found, beyond chance. */
  get succeeded(): boolean {
    return this.verdicts.length > 0 && this.verdicts[0].score >= SCORE.medium
  }

  get isExhausted(): boolean {
    return this.jobs.length === 0
  }

  /** Goes on for about `allowance` microseconds of CPU time, and returns how many it took. */
  async run(allowance: number, others: readonly Sample[]): Promise<number> {
    const prober = new Prober()
    let derived = 0
    while (this.jobs.length > 0 && (derived + prober.work < allowance || this.succeeded)) {
      const wave = this.nextWave()
      const materials = await Promise.all(wave.map(({ key }) => key.material(lengthFor(key))))
      const hits = wave.flatMap(({ key, cuts }, index) => [...prober.hits(key, materials[index], cuts)])
      derived += wave.reduce((sum, { key }) => sum + key.work, 0)
      await this.weigh(hits, others)
      if (this.succeeded) this.jobs = this.jobs.filter((job) => mayImprove(job, this.verdicts[0]))
    }
    return derived + prober.work
  }

  /** Tries what has read other values. */
  async adopt(hits: readonly Hit[], others: readonly Sample[]): Promise<void> {
    for (const hit of hits) await this.try({ ...hit, cost: 0, score: SCORE.medium }, others)
    if (this.succeeded) this.jobs = []
  }

  private nextWave(): Job[] {
    // A tag covers the whole value, for each of several ciphers.
    const perCut = WORK_PER_CUT + this.sample.value.length / 200
    let count = 0
    for (let work = 0; count < this.jobs.length && (work < WAVE_WORK || count < 2); count++) {
      work += this.jobs[count].key.work + this.jobs[count].cuts.length * perCut
    }
    return this.jobs.splice(0, count)
  }

  private async weigh(hits: readonly Hit[], others: readonly Sample[]): Promise<void> {
    const worthy: Hit[] = []
    for (const hit of hits) {
      const signed = await withHmac(hit, this.sample.value)
      if (signed && (signed.score >= PROMISING || others.length > 1)) worthy.push(signed)
    }
    worthy.sort((a, b) => b.score - a.score)
    let tried = 0
    for (const hit of worthy) {
      if (hit.score < this.best - OUTCLASSED || (hit.score >= SCORE.low && tried++ >= MAX_TRIED_PER_WAVE)) continue
      await this.try(hit, others)
    }
  }

  private async try(hit: Hit, others: readonly Sample[]): Promise<void> {
    const samples = [this.sample, ...others.filter((other) => other !== this.sample)]
    const finding = await tryOn(hit, samples, this.clues.expect)
    if (finding === undefined) return
    this.best = Math.max(this.best, hit.score)
    this.findings.push(finding)
    this.verdicts = judge(this.findings, this.clues.expect)
  }
}

/** Another quick way to the same key may come with a better IV. A slow one, or another salt, would give another key. */
function mayImprove({ key, cuts }: Job, { hit, confidence }: Verdict): boolean {
  return confidence !== 'high' && key.work < INSTANT_WORK && key.cost <= hit.key.cost + 4 && cuts.includes(hit.cut)
}

/** Two 256-bit keys, where that takes no more hashing than a key and an IV. */
function lengthFor({ settings: { digest } }: KeyGuess): number {
  return digest === 'sha1' || digest === 'md5' ? MATERIAL_BYTES : 64
}

/** One job for each key, shared by all the cuts that agree on its salt. */
function jobsFor(all: readonly Cut[], clues: Clues): Job[] {
  const bySalt = new Map<string, Cut[]>()
  for (const cut of all) {
    const { salt, iterations } = cut.parts
    const name = salt ? `${salt.toString('hex')} ${iterations}` : iterations ? undefined : ''
    if (name !== undefined) bySalt.set(name, [...(bySalt.get(name) ?? []), cut])
  }
  const jobs: Job[] = []
  for (const cuts of bySalt.values()) {
    for (const key of keyGuesses(clues.secrets, cuts[0].parts, clues, MAX_COST - 2 - cuts[0].cost)) {
      const cost = key.cost + cuts[0].cost
      jobs.push({ key, cuts, rank: cost + Math.log2(key.work + cuts.length * WORK_PER_CUT) })
    }
  }
  return jobs.sort((a, b) => a.rank - b.rank)
}
