import type { Cluster } from '../../../libs/kafka/index.ts'
import type { WorkerEvent } from '../../../libs/telemetry/events.ts'
import type { Logger } from '../../../libs/telemetry/log.ts'
import type { CurrentPlan } from '../jobs/current-plan.ts'
import type { JobPlan } from '../jobs/plan.ts'
import type { Transformers } from '../keys/transformers.ts'
import type { SealingThread } from '../sealing/sealing-thread.ts'

/** What the pool starts a worker with. It is plain data, so that it can be sent to a thread. */
export interface WorkerOptions {
  readonly plan: JobPlan
  /** `<instance id>-<worker index>`. */
  readonly name: string
  readonly index: number
  /** Whether to stay in the group when every route has halted. */
  readonly stayOnHalt: boolean
  /** Whether the machine has a second core for each worker. */
  readonly hasSpareCore: boolean
}

/** What the parts of one connected worker share. */
export interface WorkerContext extends Pick<WorkerOptions, 'stayOnHalt'> {
  readonly plan: CurrentPlan
  readonly cluster: Cluster
  readonly transformers: Transformers
  /** Undefined without a core to spare. */
  readonly sealingThread?: SealingThread
  readonly transactionalId: string
  readonly stop: AbortSignal
  readonly log: Logger
  emit(event: WorkerEvent): void
}
