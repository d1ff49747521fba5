// The replays and redrives that run beside the workers, and what their results must then be.
import { RECIPE } from '../support/index.ts'
import { PARTITIONS } from './traffic.ts'

/** A replay is slowed down to last about this long, so that it has several transactions. */
const REPLAY_SECONDS = 1
const SECOND_RECIPE = { ...RECIPE, name: 'second', secret: { file: 'second-password.txt' } }

export class Jobs {
  /** Each replay begins where the one before it ended, so together they cover the input up to these offsets once. */
  replayedUpTo = Array(PARTITIONS).fill(0)
  /** Every dead letter before these offsets was there when a redrive began. */
  redrivenUpTo = Array(PARTITIONS).fill(0)
  readonly replayTopics

  constructor(private readonly rig) {
    this.replayTopics = { to: `${rig.m.group}.replayed`, deadLetter: `${rig.m.group}.replayed.dlq` }
  }

  /** The arguments and route settings of the next replay. The caller must run it to its end. */
  async nextReplay() {
    const { from } = this.rig.m
    const starts = this.replayedUpTo
    const ends = await this.#stableEnds(from, starts)
    this.replayedUpTo = ends
    const position = (offsets) => offsets.map((offset, partition) => `${partition}:${offset}`).join()
    const range = ['--start', position(starts), '--end', position(ends)]
    const offsets = ends.reduce((sum, end, partition) => sum + end - starts[partition], 0)
    const settings = { maxRecordsPerSecond: Math.max(50, Math.ceil(offsets / REPLAY_SECONDS)), compression: 'snappy' }
    return { args: ['replay', '--route', from, ...range, '--into', this.replayTopics.to], settings }
  }

  /** The same for the next redrive, which has the password that the workers lack. */
  async nextRedrive() {
    const { from, deadLetter } = this.rig.m
    this.redrivenUpTo = await this.#stableEnds(deadLetter, this.redrivenUpTo)
    return { args: ['dlq', 'redrive', '--route', from], settings: { recipes: [RECIPE, SECOND_RECIPE] } }
  }

  /** Waits until the topic has grown since `earlier`. A broker that is cut off may give ends that are before those. */
  #stableEnds(topic, earlier) {
    return this.rig.until(`more records in ${topic}`, async () => {
      const ends = (await this.rig.offsets(topic)).map(({ stable, partition }) => Math.max(stable, earlier[partition]))
      return ends.some((end, partition) => end > earlier[partition]) && ends
    })
  }
}
