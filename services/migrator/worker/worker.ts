import { setTimeout as sleep } from 'node:timers/promises'
import { Cluster, type Generation, isEviction, type Producer, startEarly } from '../../../libs/kafka/index.ts'
import { openTransport } from '../../../libs/kafka/security/index.ts'
import { type Halt, redriveGroup } from '../../../libs/migration/index.ts'
import type { WorkerEvent } from '../../../libs/telemetry/events.ts'
import type { Logger } from '../../../libs/telemetry/log.ts'
import { findJobProblems, IN_SESSION } from '../identity/problems.ts'
import type { CurrentPlan } from '../jobs/current-plan.ts'
import { NonceBudget } from '../keys/nonce-budget.ts'
import type { Transformers } from '../keys/transformers.ts'
import type { AssignedRoute } from '../loop/assigned-route.ts'
import { TransactionLoop } from '../loop/transaction-loop.ts'
import { MissingKeyHalt } from '../route-halt.ts'
import { RegistryWait } from '../schemas/worker-registry.ts'
import { SealingThread } from '../sealing/sealing-thread.ts'
import type { TransactionListener } from '../transactions/fenced-transactions.ts'
import type { OpenTransaction } from '../transactions/open-transaction.ts'
import { ProducerLifecycle } from '../transactions/producer-lifecycle.ts'
import { prepareAssignment } from './assignment.ts'
import { ErrorPolicy } from './error-policy.ts'
import { GroupMember } from './group-member.ts'
import { JobCompletion } from './job-completion.ts'
import type { WorkerContext, WorkerOptions } from './options.ts'
import { createRateLimiters } from './rate-shares.ts'
import { SteeringWatch } from './steering-watch.ts'
import { WarmUp } from './warm-up.ts'

/** How long a worker that was told to stop may take to commit and leave. The process has to end within 5 s. */
const GRACE_MS = 3500
const ALIVE_MS = 1000
const IDENTITY_CHECK_MS = 30_000
const SLOW_HINT = 'The transaction ran out of time. If that keeps happening, raise transaction.timeoutMs.'

/** Connects one worker to the cluster and runs it on the calling thread. Returns the halts in force when it ends. */
export async function runWorker(
  { name, index, stayOnHalt, hasSpareCore }: WorkerOptions,
  plan: CurrentPlan,
  transformers: Transformers,
  stop: AbortSignal,
  log: Logger,
  emit: (event: WorkerEvent) => void,
): Promise<readonly Halt[]> {
  const disconnect = new AbortController()
  stop.addEventListener('abort', () => setTimeout(() => disconnect.abort(), GRACE_MS).unref())
  const workerLog = log.child({ worker: index })
  const sealingThread = hasSpareCore ? new SealingThread(workerLog) : undefined
  try {
    // Warnings about the connection settings were logged when the job was planned.
    const transport = await openTransport(plan.config.kafka, plan.config.directory, () => {})
    const cluster = await Cluster.connect(transport, name, disconnect.signal, (message) => workerLog.warn(message))
    transformers.watch()
    transformers.registry.startWorking(plan, stop)
    const transactionalId = `${plan.group}-${name}`
    return await new Worker({
      cluster,
      plan,
      transformers,
      sealingThread,
      transactionalId,
      stayOnHalt,
      stop,
      log: workerLog,
      emit,
    }).run()
  } catch (error) {
    if (stop.aborted) return []
    throw error
  } finally {
    transformers.close()
    disconnect.abort()
    await sealingThread?.close()
  }
}

/**
 * One member of the consumer group, with one transactional id. It takes a producer epoch, joins the group and runs a
 * session of `TransactionLoop`, and does so again after each rebalance, error, pause, throttle or change
 * of routes.
 *
 * It keeps no state that exactly-once delivery depends on. After any doubt it takes a new epoch, which makes the broker
 * finish or abort the old transaction, and reads from the checkpoints which of the two happened.
 */
class Worker implements TransactionListener {
  private readonly producers: ProducerLifecycle
  private readonly member: GroupMember
  private readonly errorPolicy: ErrorPolicy
  private readonly completion: JobCompletion
  private readonly nonceBudget: NonceBudget
  private readonly steering: SteeringWatch
  private readonly warmUp: WarmUp
  /** The last generation in which a missing key made it read its keyset files again. It does so once in each. */
  private keysReloadedIn?: Generation

  constructor(private readonly context: WorkerContext) {
    const { plan, transactionalId } = context
    this.producers = new ProducerLifecycle(context)
    this.member = new GroupMember(context)
    this.errorPolicy = new ErrorPolicy(plan, transactionalId)
    this.completion = new JobCompletion(plan)
    this.nonceBudget = new NonceBudget(context)
    this.steering = new SteeringWatch(context)
    this.warmUp = new WarmUp(context)
  }

  /** Runs until it is stopped, the job is complete, or every route has halted. Returns the halts in force. */
  async run(): Promise<readonly Halt[]> {
    const { producers, member } = this
    const { cluster, plan, stop, stayOnHalt, emit } = this.context
    for (const group of [plan.group, redriveGroup(plan.config.group)]) cluster.prefetchCoordinator('group', group)
    const alive = setInterval(() => emit({ type: 'alive' }), ALIVE_MS)
    let isStarting = true
    try {
      while (!stop.aborted) {
        try {
          // At the start, the join need not wait for the epoch. Later it does, so that a failed transaction has ended
          // before its partitions are handed out again.
          const joining = isStarting ? startEarly(this.join()) : undefined
          isStarting = false
          // This comes first even if the job is complete: after a failure, only a new epoch makes sure that readers
          // can see the last transaction.
          const producer = await producers.current(stop).finally(() => joining?.catch(() => {}))
          if (this.completion.reached.aborted) break
          const generation = await (joining ?? this.join())
          // A plan with no route at all is waiting for topics that fit its patterns.
          if (member.activeRoutes.length === 0 && plan.routePlans.length > 0 && !stayOnHalt) break
          await this.runSession(producer, generation)
        } catch (error) {
          if (!stop.aborted) await this.recover(error)
        }
      }
      return member.halts
    } finally {
      await this.warmUp.stop()
      await producers.close()
      await member.leave()
      clearInterval(alive)
    }
  }

  onCommitted(committed: OpenTransaction): void {
    if (committed.transaction.hasRecords) this.errorPolicy.resetAfterProgress()
    this.nonceBudget.add(committed)
    this.context.emit(committed.report('committed'))
    this.completion.update(committed.checkpoints)
  }

  onFailed(failed: OpenTransaction, errorType: string): void {
    this.producers.onFailed(failed, errorType)
  }

  /** Adopts the latest keys, plan and steering, and joins the group again if that or a rebalance calls for it. */
  private async join(): Promise<Generation> {
    const { member, nonceBudget, steering } = this
    const { plan, transformers, stop } = this.context
    if (transformers.adoptNewKeys()) nonceBudget.markStale()
    if (plan.adoptNewPlan()) nonceBudget.markStale()
    await steering.refresh()
    steering.adoptLatest()
    this.warmUp.start(plan.routePlans.filter((routePlan) => !steering.isPaused(routePlan)))
    return member.ensureJoined(steering.adopted, stop)
  }

  private async runSession(producer: Producer, generation: Generation): Promise<void> {
    const { context, completion, nonceBudget, steering } = this
    const { registry } = context.transformers
    const unpaused = this.member.activeRoutes.filter((routePlan) => !steering.isPaused(routePlan))
    const activeRoutes = unpaused.filter(({ route }) => !registry.isWaiting(route))
    const restart = new AbortController()
    registry.onReady = () => restart.abort()
    const stopSignals = [context.stop, generation.ended, completion.reached, context.plan.outdated, restart.signal]
    const ended = new AbortController()
    const { signal } = ended
    for (const ending of stopSignals) ending.addEventListener('abort', () => ended.abort(), { signal })
    try {
      // A paused route is not complete, so a job with an end waits for it.
      void completion.watch(context.cluster, this.member.activeRoutes, signal)
      void steering.awaitChange(signal).then(() => restart.abort())
      const steeringRead = startEarly(steering.refresh())
      const counted = nonceBudget.isStale ? startEarly(nonceBudget.recount()) : undefined
      const { clockMarginMs } = this.errorPolicy
      const assigned = await prepareAssignment(context, { activeRoutes, generation, clockMarginMs, signal })
      await Promise.all([steeringRead, counted])
      // A pause that came during the join may have found the group without this worker, and not waited for it.
      if (steering.hasChanged) return
      void this.watchIdentity(assigned.routes, signal).then(() => restart.abort())
      const rateLimiters = await createRateLimiters(context, generation, unpaused, steering.adopted.settings)
      const session = {
        ...assigned,
        producer,
        generation,
        activeRoutes,
        rateLimiters,
        nonceBudget,
        stopSignals,
        restart,
      }
      await this.warmUp.stop()
      await new TransactionLoop(context, { ...session, listener: this }).run()
    } catch (error) {
      if (error instanceof RegistryWait) return
      if (error instanceof MissingKeyHalt && this.keysReloadedIn !== generation) {
        this.keysReloadedIn = generation
        return await context.transformers.reload()
      }
      // A wait for a checkpoint is aborted when the group rebalances meanwhile. That is no failure.
      if (!(signal.aborted && (error as Error).name === 'AbortError')) throw error
    } finally {
      ended.abort()
    }
  }

  /**
   * Resolves when a route's topics or keys no longer match its checkpoints, or when `signal` aborts. This is how a
   * worker notices a peer that seals with other keys and does not announce them to the group.
   */
  private async watchIdentity(routes: readonly AssignedRoute[], signal: AbortSignal): Promise<void> {
    const { cluster, plan, transformers } = this.context
    while (await sleep(IDENTITY_CHECK_MS, true, { signal }).catch(() => false)) {
      for (const { routePlan } of routes) {
        const finding = findJobProblems(cluster, plan, routePlan, transformers.secretsOf(routePlan.route), IN_SESSION)
        if ((await finding.catch(() => [])).length > 0) return
      }
    }
  }

  /** Halts a route, or prepares to go on from the checkpoints. Throws an error that is fatal. */
  private async recover(error: unknown): Promise<void> {
    const { cluster, plan, log, stop } = this.context
    const halt = this.errorPolicy.classify(error, this.producers.failedAfterMs)?.halt
    if (halt) {
      this.member.halt(halt)
    } else {
      const timedOut = this.producers.failedAfterMs >= plan.config.transaction.timeoutMs
      log.warn({ hint: timedOut ? SLOW_HINT : undefined }, `${(error as Error).message} Going on from the checkpoint.`)
      cluster.invalidateMetadata()
      if (isEviction(error)) this.member.requestRejoin()
    }
    await sleep(this.errorPolicy.backoffMs, undefined, { signal: stop }).catch(() => {})
  }
}
