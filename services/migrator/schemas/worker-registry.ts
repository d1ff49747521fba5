import type { Records } from '../../../libs/bytes/index.ts'
import type { Config, Route } from '../../../libs/config/index.ts'
import { ResealError } from '../../../libs/errors/index.ts'
import { copiesSubjects, openRegistry, type SchemaLookup } from '../../../libs/registry/index.ts'
import type { SchemaId } from '../../../libs/schemas/index.ts'
import type { Logger } from '../../../libs/telemetry/log.ts'
import type { Transformer, TransformSettings } from '../../../libs/transform/index.ts'
import type { JobPlan } from '../jobs/plan.ts'
import { RouteHalt } from '../route-halt.ts'
import { OutputSubjects } from './output-subjects.ts'

/** The longest that one batch may wait for the registry, while a transaction is open and other routes stand still. */
const MAX_BATCH_WAIT_MS = 1000

/** Ends a session after a commit, so that the next one can run without a route that waits for the schema registry. */
export class RegistryWait extends Error {}

/**
 * Stands between a worker's routes and the schema registry. It gives the transformers their schemas, and has the
 * output's subjects brought up to date after a batch is transformed and before it is written.
 *
 * A batch waits only a moment for the registry. After that the request goes on in the background, for as long as it
 * takes, and `RegistryWait` is thrown. The worker runs its other routes meanwhile, and `onReady` tells it when to take
 * this one up again from its checkpoints. A refusal halts the route.
 */
export class WorkerRegistry {
  /** Called when a route has stopped waiting. */
  onReady = (): void => {}
  private readonly registry?: SchemaLookup
  /** These four are by route. */
  private outputTopics = new Map<string, string>()
  private readonly subjects = new Map<string, OutputSubjects>()
  private readonly waiting = new Set<string>()
  private readonly failures = new Map<string, unknown>()
  private stage: 'rehearsing' | 'planning' | 'working' = 'rehearsing'
  private transforming?: Route
  /** How much of its time the present batch has spent waiting. */
  private waitedMs = 0

  constructor(
    private readonly config: Config,
    private readonly log: Logger,
  ) {
    this.registry = openRegistry(config, { patienceMs: Infinity, warn: (message) => log.warn(message) })
  }

  /** From here on a registry that is down is waited for. Until then, as in a dry run, a look-up gives up. */
  startPlanning(): void {
    this.stage = 'planning'
  }

  /** From here on a look-up holds up nothing but its own route. `stop` ends all requests. */
  startWorking({ routePlans }: JobPlan, stop: AbortSignal): void {
    this.stage = 'working'
    this.outputTopics = new Map(routePlans.map(({ route, outputTopic }) => [route.from, outputTopic]))
    stop.addEventListener('abort', () => this.close())
  }

  isWaiting({ from }: Route): boolean {
    return this.waiting.has(from)
  }

  /**
   * The same settings, with their look-ups going through this class. The routes of a pattern share one transformer, so
   * without `route` a look-up is for the route whose batch is being transformed.
   */
  withSchemas(settings: TransformSettings, route?: Route): TransformSettings {
    const { registry } = this
    const { schemas } = settings
    if (!registry || !schemas || !('byId' in schemas)) return settings
    const byId = async (id: SchemaId) => {
      const asking = route ?? (this.transforming as Route)
      const patient = registry.ofTopic(asking.from)
      if (this.stage !== 'working') return (this.stage === 'planning' ? patient : schemas).byId(id)
      const definition = await this.briefly(asking.from, () => patient.byId(id))
      // This is how an id is met that stands inside a plaintext.
      if (definition) this.subjectsOf(asking)?.note('value', id)
      return definition
    }
    return { ...settings, schemas: { byId } }
  }

  /** The same transformer, but it returns a batch only when the output's subjects have the batch's schemas. */
  withSubjects(transformer: Transformer, route: Route): Transformer {
    if (!this.registry) return transformer
    const transform = async (records: Records) => {
      this.transforming = route
      this.waitedMs = 0
      const result = await transformer.transform(records)
      const subjects = this.subjectsOf(route)
      if (subjects?.areBehind(records, result.count)) await this.briefly(route.from, () => subjects.update())
      return result
    }
    return { ...transformer, transform, isQuickAndPure: false }
  }

  close(): void {
    this.registry?.client.close()
  }

  private subjectsOf(route: Route): OutputSubjects | undefined {
    const { registry, log } = this
    if (this.stage !== 'working' || !registry || !copiesSubjects(route, registry.client.settings)) return undefined
    const outputTopic = this.outputTopics.get(route.from) ?? route.to
    const subjects = this.subjects.get(route.from) ?? new OutputSubjects(registry, route, outputTopic, log)
    this.subjects.set(route.from, subjects)
    return subjects
  }

  private async briefly<T>(from: string, request: () => Promise<T>): Promise<T> {
    if (this.waiting.has(from)) throw new RegistryWait()
    const limitMs = Math.min(MAX_BATCH_WAIT_MS, this.config.transaction.timeoutMs / 4)
    const began = performance.now()
    let timer: NodeJS.Timeout | undefined
    const late = new Promise<undefined>((resolve) => {
      timer = setTimeout(
        () => resolve(undefined),
        this.registry?.client.isDown ? 0 : Math.max(0, limitMs - this.waitedMs),
      )
    })
    const work = this.failures.has(from) ? Promise.reject(this.failures.get(from)) : request()
    this.failures.delete(from)
    try {
      const inTime = await Promise.race([work.then((value) => ({ value })), late])
      if (inTime) return inTime.value
    } catch (error) {
      if (!(error instanceof ResealError)) throw error
      throw new RouteHalt(
        from,
        `${from} halted. ${error.message} Nothing was lost.`,
        error.hint ?? 'Check schemaRegistry.',
      )
    } finally {
      clearTimeout(timer)
      this.waitedMs += performance.now() - began
    }
    this.waitInBackground(from, work)
    throw new RegistryWait()
  }

  /** What `work` fetches is cached for the route's next attempt. If it fails, that attempt gets the error. */
  private waitInBackground(from: string, work: Promise<unknown>): void {
    this.log.info({ route: from }, `${from} waits for the schema registry. Other routes go on`)
    this.waiting.add(from)
    this.waitedMs = 0
    void work
      .catch((error) => this.failures.set(from, error))
      .then(() => {
        this.waiting.delete(from)
        this.onReady()
      })
  }
}
