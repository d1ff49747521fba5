import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { formatCount } from '../../../libs/counts/index.ts'
import { type AnnouncedSteering, pausedSince, type Steering } from '../../../libs/migration/index.ts'
import { SteeringReader } from '../../../libs/steering/index.ts'
import type { RoutePlan } from '../jobs/plan.ts'
import type { WorkerContext } from './options.ts'

const POLL_MS = 1000

/**
 * Tells a worker what `reseal pause` and `reseal throttle` ask of it. The worker adopts a change between two sessions,
 * so a session never has to ask. libs/steering/steer.ts has the other side.
 */
export class SteeringWatch {
  /** What the worker obeys, and announces to its group. */
  adopted: AnnouncedSteering = { settings: [], readable: true }
  private readonly reader: SteeringReader

  constructor(private readonly context: Pick<WorkerContext, 'cluster' | 'plan' | 'log'>) {
    // A replay and a redrive have groups of their own, but obey the migration's.
    this.reader = new SteeringReader(context.cluster, context.plan.config.group)
  }

  isPaused({ route }: RoutePlan): boolean {
    return pausedSince(this.adopted.settings, route.from) !== null
  }

  /** Whether the topic, when it was last read, held something else than the worker obeys. */
  get hasChanged(): boolean {
    return !isDeepStrictEqual(this.latest, this.adopted)
  }

  /** Reads the steering topic. */
  refresh(): Promise<void> {
    return this.reader.refresh()
  }

  /** Adopts what the topic held when it was last read. */
  adoptLatest(): void {
    const { reader } = this
    if (!this.hasChanged) return
    const { log } = this.context
    if (reader.refusal) log.info(`To let reseal pause and throttle reach this worker, grant it Read on ${reader.topic}`)
    else log.info(describeSteering(reader.steering))
    this.adopted = this.latest
  }

  /** Resolves when the topic holds a change, or when `signal` aborts. */
  async awaitChange(signal: AbortSignal): Promise<void> {
    while (!this.hasChanged && (await sleep(POLL_MS, true, { signal }).catch(() => false))) {
      // The worker goes on as it is while the topic is out of reach, and `pause` goes on waiting for it.
      await this.reader.refresh().catch(() => {})
    }
  }

  private get latest(): AnnouncedSteering {
    return { settings: [...this.reader.steering], readable: this.reader.refusal === undefined }
  }
}

function describeSteering(steering: Steering): string {
  const parts = steering.map((setting) => {
    const subject = setting.route ?? 'the group'
    if (setting.kind === 'pause') return `${subject} is ${setting.paused ? 'paused' : 'resumed'}`
    return `${subject} is throttled to ${formatCount(setting.recordsPerSecond ?? 0)} records a second`
  })
  return `Steering: ${parts.join('; ') || 'nothing is paused or throttled'}`
}
