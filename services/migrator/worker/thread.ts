// The entry point of every worker but the first, which runs on the main thread.
import { once } from 'node:events'
import { type MessagePort, parentPort, workerData } from 'node:worker_threads'
import { fastestAes } from '../../../libs/aes/index.ts'
import { type ErrorCode, ResealError } from '../../../libs/errors/index.ts'
import type { Halt } from '../../../libs/migration/index.ts'
import type { WorkerEvent } from '../../../libs/telemetry/events.ts'
import { createLogger } from '../../../libs/telemetry/log.ts'
import { CurrentPlan } from '../jobs/current-plan.ts'
import { entriesOf, type JobPlan } from '../jobs/plan.ts'
import { Transformers } from '../keys/transformers.ts'
import type { WorkerOptions } from './options.ts'
import { runWorker } from './worker.ts'

export type ToThread = 'stop' | 'reload' | { readonly plan: JobPlan }
export type FromThread =
  | { readonly event: WorkerEvent }
  | { readonly halts: readonly Halt[] }
  // An error that is sent between threads loses its class and its members, so these are sent in its place.
  | { readonly failure: { readonly code: ErrorCode; readonly message: string; readonly hint?: string } }

const port = parentPort as MessagePort
const options: WorkerOptions = workerData
const post = (message: FromThread): void => port.postMessage(message)

// The pool terminates this thread once it has a result, and that would abort the process while the native addon loads.
fastestAes()

try {
  const log = createLogger()
  const stop = new AbortController()
  const plan = new CurrentPlan(options.plan)
  const loading = Transformers.load(plan.config, entriesOf(plan), log)
  const reload = (): void => void loading.then((loaded) => loaded.reload()).catch(() => {})
  port.on('message', (message: ToThread) => {
    if (message === 'stop') stop.abort()
    else if (message === 'reload') reload()
    else plan.offer(message.plan)
  })
  // A key service may take many seconds to answer, and a stop must not wait for it.
  const transformers = await Promise.race([loading, once(stop.signal, 'abort').then(() => undefined)])
  const halts =
    transformers && (await runWorker(options, plan, transformers, stop.signal, log, (event) => post({ event })))
  post({ halts: halts ?? [] })
} catch (error) {
  if (!(error instanceof ResealError)) throw error
  post({ failure: { code: error.code, message: error.message, hint: error.hint } })
}
