import { setImmediate } from 'node:timers/promises'
import { type Generation, PartitionError, type Producer, Wakeup } from '../../../libs/kafka/index.ts'
import type { Checkpoint } from '../../../libs/migration/index.ts'
import { TopicGuard } from '../identity/topic-guard.ts'
import type { RoutePlan } from '../jobs/plan.ts'
import type { NonceBudget } from '../keys/nonce-budget.ts'
import { RouteHalt } from '../route-halt.ts'
import { RegistryWait } from '../schemas/worker-registry.ts'
import { CommitInterval } from '../transactions/commit-interval.ts'
import { FencedTransactions, type TransactionListener } from '../transactions/fenced-transactions.ts'
import type { WorkerContext } from '../worker/options.ts'
import type { AssignedRoute } from './assigned-route.ts'
import { AssignmentConsumer } from './consumer.ts'
import type { RateLimiters } from './rate-limiter.ts'

/** The longest that the loop sleeps, so that an idle worker checks its keys too. */
const IDLE_MS = 1000
/**
 * How long the loop works through a backlog before it lets the event loop serve sockets and timers. Each such turn wakes
 * other threads, which is costly on a busy virtual machine. With a longer time, the sockets' buffers run full or empty.
 */
const YIELD_MS = 8

/**
 * A session is one run of the loop, under one generation of the group, one epoch of the producer, one set of keys and
 * one set of pauses and throttles. When any of these changes, the worker starts another session from the checkpoints.
 */
interface Session {
  readonly producer: Producer
  readonly generation: Generation
  /** The routes of which this worker has partitions. */
  readonly routes: readonly AssignedRoute[]
  /** All routes that are neither halted nor paused, whoever has their partitions. */
  readonly activeRoutes: readonly RoutePlan[]
  /** Checkpoints that the group does not have yet, or has without the names of their topics and keys. */
  readonly newCheckpoints: readonly Checkpoint[]
  readonly rateLimiters: RateLimiters
  readonly nonceBudget: NonceBudget
  readonly listener: TransactionListener
  /** Each of these ends the session, after a last commit. */
  readonly stopSignals: readonly AbortSignal[]
  /** Abort this to end the session, so that the worker checks its topics and keys again. Its signal is in `stopSignals`. */
  readonly restart: AbortController
}

/**
 * The consume-transform-produce loop that every record passes through, in `run`, `replay` and `dlq redrive` alike.
 * The worker makes one for each session. `processRecords` is a record's whole path.
 */
export class TransactionLoop {
  private readonly wakeup = new Wakeup()
  /** By source topic. */
  private readonly routes: Map<string, AssignedRoute>
  private readonly firstCheckpoints: readonly Checkpoint[]
  private readonly topicGuard: TopicGuard
  private readonly transactions: FencedTransactions
  private readonly consumer: AssignmentConsumer
  private nextYieldAt = 0

  constructor(
    private readonly context: WorkerContext,
    private readonly session: Session,
  ) {
    const { cluster, plan } = context
    const { producer, generation, routes, listener } = session
    this.routes = new Map(routes.map((route) => [route.routePlan.sourceTopic, route]))
    this.firstCheckpoints = routes.flatMap(({ assignment }) => assignment.checkpoints)
    this.topicGuard = new TopicGuard(cluster, producer, generation, session.newCheckpoints)
    this.consumer = new AssignmentConsumer(cluster, routes, session.rateLimiters, this.wakeup)
    this.transactions = new FencedTransactions({
      producer,
      generation,
      interval: new CommitInterval(plan.config.transaction, cluster, this.consumer),
      assignments: routes.map(({ assignment }) => assignment),
      topicGuard: this.topicGuard,
      wakeup: this.wakeup,
      listener,
    })
  }

  /**
   * Returns when the session ends, with everything committed. If it throws, the producer's next epoch aborts what is
   * open.
   */
  async run(): Promise<void> {
    const { transactions, topicGuard } = this
    const { producer, newCheckpoints } = this.session
    const stopSignals = [...this.session.stopSignals, producer.failed]
    for (const signal of stopSignals) signal.addEventListener('abort', this.wakeup.notify)
    const finished = new AbortController()
    void topicGuard.watch(this.firstCheckpoints, finished.signal)
    try {
      for (const checkpoint of newCheckpoints) this.routeOf(checkpoint).addPartition(checkpoint, transactions.open())
      this.checkKeys()
      await this.processRecords(stopSignals).catch((error) => {
        // A route that has to wait for the schema registry ends the session, and the next one runs without it.
        if (!(error instanceof RegistryWait)) throw error
      })
      await transactions.commitAll()
    } catch (error) {
      await this.commitOrAbortAfter(error)
      // An input that was deleted and created again looks truncated, or encrypted under another secret. The advice for
      // those errors would mislead, so a changed topic is reported in their place.
      if (error instanceof RouteHalt || error instanceof PartitionError) await topicGuard.confirm(this.firstCheckpoints)
      throw error
    } finally {
      finished.abort()
      for (const signal of stopSignals) signal.removeEventListener('abort', this.wakeup.notify)
      this.consumer.close()
    }
  }

  /** Fetch, transform, breaker, write, commit: one batch in each round. */
  private async processRecords(stopSignals: readonly AbortSignal[]): Promise<void> {
    const { consumer, transactions, wakeup } = this
    while (!stopSignals.some((signal) => signal.aborted)) {
      if (!transactions.current) this.checkKeys()
      this.decideBreakersAtEndOfInput()
      // Records that the breaker held and has released are older than any that are fetched, so they go first.
      const releasing = this.findRouteWithReleasedRecords()
      const batch = releasing ? undefined : consumer.peek()
      if (batch) {
        const route = this.routeOf(batch)
        const transformed = await route.transform(batch, this.maxBatchBytes)
        if (route.breaker.admit(transformed)) await route.write(transformed, transactions.open())
        consumer.advance(transformed.input.records.count)
      } else if (releasing) {
        await this.writeReleased(releasing)
      }
      if (!batch && !releasing) await wakeup.wait(Math.min(IDLE_MS, transactions.dueInMs, consumer.waitMs))
      else if (performance.now() >= this.nextYieldAt) await this.yieldToSockets()
      transactions.commitIfDue()
    }
  }

  /** A batch is written whole. On a slow link it must not take longer to send than its transaction may. */
  private get maxBatchBytes(): number {
    return this.session.producer.inFlightLimit.bytes / 2
  }

  private async yieldToSockets(): Promise<void> {
    await setImmediate()
    this.nextYieldAt = performance.now() + YIELD_MS
  }

  /** Held records are transformed a second time. That is rare, and simpler than keeping their results. */
  private async writeReleased(route: AssignedRoute): Promise<void> {
    const transformed = await route.transform(route.breaker.peekReleased(), this.maxBatchBytes)
    route.breaker.advanceReleased(transformed.input.records.count)
    await route.write(transformed, this.transactions.open())
    route.breaker.throwIfHalted()
  }

  /** A route that has been read to its end has no more records to show the breaker, so the breaker must decide here. */
  private decideBreakersAtEndOfInput(): void {
    for (const { breaker, routePlan } of this.routes.values()) {
      if (breaker.isHolding && this.consumer.atEnd(routePlan.sourceTopic)) breaker.decideHeldRecords()
    }
  }

  private findRouteWithReleasedRecords(): AssignedRoute | undefined {
    for (const route of this.routes.values()) if (route.breaker.hasReleased) return route
    return undefined
  }

  /**
   * Runs before the first record, and between transactions. New keys end the session, because the next one checks them before they seal anything.
   */
  private checkKeys(): void {
    const { nonceBudget, activeRoutes, restart } = this.session
    if (this.context.transformers.hasNewKeys) restart.abort()
    // If counting each key's seals fails, the old total and this worker's own seals serve until the next count.
    if (nonceBudget.isStale) nonceBudget.recount().catch(() => {})
    for (const routePlan of activeRoutes) nonceBudget.enforce(routePlan)
  }

  /**
   * After a halt or an unreadable partition, commits the open transaction, so that other routes keep their progress.
   * Aborts it if it holds records of the halted route that the breaker distrusts, and after any other error.
   */
  private async commitOrAbortAfter(error: unknown): Promise<void> {
    const { transactions } = this
    const holdsDistrusted =
      error instanceof RouteHalt &&
      error.abortsWrites &&
      transactions.current?.routeCounters.get(error.halt.route)?.hasRecords
    const canCommit = (error instanceof RouteHalt || error instanceof PartitionError) && !holdsDistrusted
    if (canCommit) await transactions.commitAll().catch(() => transactions.abort(error))
    else await transactions.abort(error)
  }

  private routeOf({ topic }: { readonly topic: string }): AssignedRoute {
    return this.routes.get(topic) as AssignedRoute
  }
}
