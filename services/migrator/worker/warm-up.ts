import { setImmediate } from 'node:timers/promises'
import { type Cluster, RecordBatchBuilder, type RecordTable, readRanges } from '../../../libs/kafka/index.ts'
import { SourceHeaderEncoder } from '../../../libs/migration/index.ts'
import type { Transformer } from '../../../libs/transform/index.ts'
import type { RoutePlan } from '../jobs/plan.ts'
import type { WorkerContext } from './options.ts'

/** With fewer bytes than the least there is no backlog. The most keeps each round short, since an answer of the group waits for it. */
const SAMPLE = { offsets: 1000, leastBytes: 65_536, mostBytes: 524_288 }
/** By then the JIT compiler has optimised the code that runs for each record. */
const MAX_WARM_UP_MS = 300

/**
 * Gives the JIT compiler its start while a new worker joins its group. Far from the brokers, that takes several round
 * trips with nothing else to do, and afterwards the first records would run in the interpreter. So the worker fetches a
 * few records of the backlog, and decrypts, seals and encodes them again and again.
 *
 * The results are thrown away. Nothing here sees a producer or a checkpoint, and the session fetches the records anew.
 */
export class WarmUp {
  private readonly stopped = new AbortController()
  private running?: Promise<void>

  constructor(private readonly context: Pick<WorkerContext, 'cluster' | 'plan' | 'transformers' | 'log'>) {}

  /** Only the first call does anything. Give it the routes that are not paused. */
  start(routePlans: readonly RoutePlan[]): void {
    // The session will meet the same error, if it lasts, and knows what to do about it.
    this.running ??= this.run(routePlans).catch(() => {})
  }

  /** Await it before the first record of a session, since a transformer takes one call at a time. */
  async stop(): Promise<void> {
    this.stopped.abort()
    await this.running
  }

  private async run(routePlans: readonly RoutePlan[]): Promise<void> {
    const { cluster, plan, transformers, log } = this.context
    const { signal } = this.stopped
    const routePlan = routePlans.find(({ route }) => transformers.of(route).isQuickAndPure)
    // A redrive uses its transformers before its session begins.
    if (!cluster.isFar || plan.kind === 'redrive' || routePlan === undefined) return
    const sample = await fetchSample(cluster, routePlan, signal)
    if (sample === undefined) return
    log.debug({ route: routePlan.route.from, records: sample.count }, 'Warming up')
    const transformer = transformers.of(routePlan.route)
    const headers = new SourceHeaderEncoder({ topic: routePlan.sourceTopic, partition: 0 }, [])
    for (const deadline = performance.now() + MAX_WARM_UP_MS; !signal.aborted && performance.now() < deadline; ) {
      await transformAndDiscard(sample, transformer, headers)
      await setImmediate()
    }
  }
}

/** The first records that arrive from where the job starts, if there are enough of them. */
async function fetchSample(
  cluster: Cluster,
  { starts }: RoutePlan,
  signal: AbortSignal,
): Promise<RecordTable | undefined> {
  const ranges = Object.values(starts).map(({ topic, partition, offset }) => ({
    topic,
    partition,
    start: offset,
    end: offset + SAMPLE.offsets,
  }))
  for await (const { records } of readRanges(cluster, ranges, { fetchBytes: SAMPLE.mostBytes, signal })) {
    if (records.count === 0) continue
    const sample = records.slice(0, records.countWithin(SAMPLE.mostBytes))
    return sample.byteLength >= SAMPLE.leastBytes ? sample.copy() : undefined
  }
  return undefined
}

async function transformAndDiscard(
  records: RecordTable,
  transformer: Transformer,
  headers: SourceHeaderEncoder,
): Promise<void> {
  const { count, keys, values } = await transformer.transform(records)
  const batch = new RecordBatchBuilder()
  batch.addRange({ records, keys, values }, 0, count, true, headers, 2 * SAMPLE.mostBytes)
  batch.release()
}
