import type { Cluster } from '../../../libs/kafka/index.ts'
import type { RouteTopics } from '../../../libs/migration/index.ts'
import type { WorkerEvent } from '../../../libs/telemetry/events.ts'
import { startExporting } from '../../../libs/telemetry/exporting.ts'
import { WorkerHealth } from '../../../libs/telemetry/health.ts'
import type { Logger } from '../../../libs/telemetry/log.ts'
import { createMetrics, type RouteLag } from '../../../libs/telemetry/metrics.ts'
import { ProgressLog } from '../../../libs/telemetry/progress-log.ts'
import { startStatsd } from '../../../libs/telemetry/statsd/index.ts'
import { traceTransaction } from '../../../libs/telemetry/traces.ts'
import type { JobPlan } from '../jobs/plan.ts'
import { addressOf } from './address.ts'
import { endpoints } from './endpoints.ts'
import { serve } from './server.ts'
import { createStatusReader, StatusCache } from './status-cache.ts'
import { TombstoneWatch } from './tombstone-watch.ts'

const SUMMARY_MS = 10_000
/** If the cluster takes longer than this to answer, the metrics go out without the lag. */
const LAG_WAIT_MS = { running: 3000, closing: 300 }

interface ObserverOptions {
  readonly plan: JobPlan
  /** Must stay open until `close` has resolved. */
  readonly cluster: Cluster
  readonly log: Logger
  /** The number of workers. They are numbered from 0. */
  readonly workers: number
  /** Set while a progress bar is drawn, to leave out the periodic log lines. */
  readonly quiet: boolean
}

interface Observer {
  observe(worker: number, event: WorkerEvent): void
  /** Takes a newer plan, before the workers get it. */
  follow(plan: JobPlan): Promise<void>
  /**
   * Resolves within a second. An exporter whose collector is down may go on retrying, so the caller should exit and not
   * wait for it.
   */
  close(): Promise<void>
}

/** Turns the events of a process's workers into spans, metrics, log lines, health checks and the status page. */
export async function startObserver(options: ObserverOptions): Promise<Observer> {
  const { plan, cluster, log, workers, quiet } = options
  const job = { group: plan.group, isRedrive: plan.kind === 'redrive' }
  let routes = routeTopicsOf(plan)
  let refused = plan.refused ?? []
  let reader = createStatusReader(cluster, plan)
  const statusCache = new StatusCache(() => reader.read())

  let lagWaitMs = LAG_WAIT_MS.running
  const lag = async (): Promise<RouteLag[]> => {
    const status = await statusCache.within(lagWaitMs).catch(() => undefined)
    return (status?.routes ?? []).map(
      ({ from, lag, lagSeconds, tombstoneSecondsLeft, partitions, pause, throttle }, index) => ({
        route: job.isRedrive ? routes[index].from : from,
        offsets: lag,
        seconds: lagSeconds ?? undefined,
        atRisk: partitions.filter(({ retention }) => retention !== 'clear').length,
        tombstoneSecondsLeft: tombstoneSecondsLeft ?? undefined,
        tombstonesAtRisk: partitions.filter(({ tombstoneRisk }) => tombstoneRisk !== 'clear').length,
        paused: pause !== null,
        pauseSecondsLeft: pause?.safeSeconds ?? undefined,
        throttle: Math.min(throttle ?? Infinity, status?.throttle ?? Infinity),
      }),
    )
  }

  const tombstones = new TombstoneWatch(cluster, plan.group, log)
  const maybeCompacted = plan.routePlans.filter(({ isSourceCompacted }) => isSourceCompacted !== false)
  if (plan.kind === 'live') await tombstones.start(maybeCompacted.map(({ sourceTopic }) => sourceTopic))

  const exporting = await startExporting(log)
  const statsd = startStatsd(plan.config.statsd, log)
  const health = new WorkerHealth(workers)
  const metrics = createMetrics({
    ...job,
    routes,
    health,
    lag,
    sink: statsd?.sink,
    refused: () => refused.map(({ topic }) => topic),
  })
  const deadLetterTopics = new Map(routes.map(({ from, deadLetter }) => [from, deadLetter]))
  const progressLog = new ProgressLog(log, deadLetterTopics)
  const address = addressOf(plan.config.http, process.env.RESEAL_HTTP_ADDRESS)
  const serving = address ? await serve(address, endpoints(health, metrics, statusCache), log) : undefined
  if (serving) log.info({ url: serving.url }, 'The status page is up')
  const summaries = quiet ? undefined : setInterval(() => progressLog.summarise(), SUMMARY_MS).unref()

  return {
    observe(worker, event) {
      health.observe(worker, event)
      metrics.observe(event)
      tombstones.observe(event)
      progressLog.observe(
        worker,
        event,
        event.type === 'transaction' ? traceTransaction(event, job, worker) : undefined,
      )
    },
    async follow(next) {
      routes = routeTopicsOf(next)
      refused = next.refused ?? []
      reader = createStatusReader(cluster, next)
      metrics.setRoutes(routes)
      for (const { from, deadLetter } of routes) deadLetterTopics.set(from, deadLetter)
      await tombstones
        .start(routes.map(({ from }) => from))
        .catch((err) => log.debug({ err }, 'Cannot tell which inputs are compacted'))
    },
    async close() {
      lagWaitMs = LAG_WAIT_MS.closing
      clearInterval(summaries)
      serving?.close()
      progressLog.close()
      await Promise.all([exporting.close(), statsd?.close(), tombstones.close()])
    },
  }
}

function routeTopicsOf({ kind, routePlans }: JobPlan): RouteTopics[] {
  return routePlans.map(({ route, outputTopic, deadLetterTopic }) => ({
    from: route.from,
    to: outputTopic,
    deadLetter: kind === 'redrive' ? route.deadLetter : deadLetterTopic,
  }))
}
