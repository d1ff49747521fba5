import { randomBytes } from 'node:crypto'
import { availableParallelism, hostname } from 'node:os'
import { Worker as Thread } from 'node:worker_threads'
import { ResealError } from '../../../libs/errors/index.ts'
import type { Halt } from '../../../libs/migration/index.ts'
import { packageFile } from '../../../libs/package/index.ts'
import type { WorkerEvent } from '../../../libs/telemetry/events.ts'
import type { Logger } from '../../../libs/telemetry/log.ts'
import { CurrentPlan } from '../jobs/current-plan.ts'
import type { JobPlan } from '../jobs/plan.ts'
import type { Transformers } from '../keys/transformers.ts'
import type { WorkerOptions } from './options.ts'
import type { FromThread, ToThread } from './thread.ts'
import { runWorker } from './worker.ts'

interface WorkerPoolOptions {
  readonly workers: number
  readonly stayOnHalt: boolean
  /** The transformers of the first worker. The others load their own. */
  readonly transformers: Transformers
  readonly stop: AbortSignal
  readonly log: Logger
  observe(worker: number, event: WorkerEvent): void
  /** Calls `onChange` with each newer plan, until `signal` aborts. */
  watchPlan?(onChange: (plan: JobPlan) => void, signal: AbortSignal): Promise<void>
}

/**
 * Runs a planned job on this process's workers: the first on the main thread, and each other on a thread of its own.
 * When all have ended, returns the halts in force. If one fails, the others are stopped.
 */
export async function runWorkerPool(plan: JobPlan, options: WorkerPoolOptions): Promise<Halt[]> {
  const { workers, stayOnHalt, transformers, log, observe } = options
  const instance = instanceId()
  const hasSpareCore = availableParallelism() >= 2 * workers
  const stop = new AbortController()
  const threads: Thread[] = []
  const broadcast = (message: ToThread): void => {
    for (const thread of threads) thread.postMessage(message)
  }
  const reload = (): void => {
    void transformers.reload()
    broadcast('reload')
  }
  const firstWorkersPlan = new CurrentPlan(plan)
  const offerPlan = (next: JobPlan): void => {
    firstWorkersPlan.offer(next)
    broadcast({ plan: next })
  }
  const results = Array.from({ length: workers }, (_, index) => {
    const workerOptions: WorkerOptions = { plan, name: `${instance}-${index}`, index, stayOnHalt, hasSpareCore }
    const emit = (event: WorkerEvent): void => observe(index, event)
    if (index === 0) return runWorker(workerOptions, firstWorkersPlan, transformers, stop.signal, log, emit)
    const thread = new Thread(packageFile('dist/bundle/thread.js'), { workerData: workerOptions })
    threads.push(thread)
    return resultOfThread(thread, index, emit)
  })
  stop.signal.addEventListener('abort', () => broadcast('stop'))
  options.stop.addEventListener('abort', () => stop.abort())
  if (options.stop.aborted) stop.abort()
  for (const result of results) result.catch(() => stop.abort())
  process.on('SIGHUP', reload)
  const watching = new AbortController()
  let watchFailure: unknown
  options.watchPlan?.(offerPlan, watching.signal).catch((error) => {
    watchFailure = error
    stop.abort()
  })
  await Promise.allSettled(results)
  watching.abort()
  process.off('SIGHUP', reload)
  if (watchFailure) throw watchFailure
  const halts = (await Promise.all(results)).flat()
  return [...new Map(halts.map((halt) => [halt.route, halt])).values()]
}

function resultOfThread(thread: Thread, index: number, emit: (event: WorkerEvent) => void): Promise<readonly Halt[]> {
  return new Promise<readonly Halt[]>((resolve, reject) => {
    thread.on('error', reject)
    // Node delivers all of a thread's messages before its exit, so this rejects only if the thread sent no result.
    thread.on('exit', (code) => {
      const message = `The thread of worker ${index} ended unexpectedly, with exit code ${code}. Nothing was lost.`
      reject(new ResealError('unreachable', message, 'Run the command again.'))
    })
    thread.on('message', (message: FromThread) => {
      if ('event' in message) emit(message.event)
      else if ('halts' in message) resolve(message.halts)
      else reject(new ResealError(message.failure.code, message.failure.message, message.failure.hint))
    })
  }).finally(() => thread.terminate())
}

/**
 * Names this process in its transactional ids. The default has a random part, because two processes on one host must
 * differ, and the pid cannot serve: in a container it is always 1.
 */
function instanceId(): string {
  const given = process.env.RESEAL_INSTANCE_ID?.trim()
  if (!given) return `${hostname().split('.')[0]}-${randomBytes(3).toString('hex')}`
  if (/^[\w.:@/-]{1,200}$/.test(given)) return given
  throw new ResealError(
    'usage',
    'RESEAL_INSTANCE_ID is not a usable name.',
    'Use up to 200 letters, digits, dots, dashes and underscores.',
  )
}
