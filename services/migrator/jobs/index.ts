import type { Job, Plan } from '../job.ts'
import { live } from './live.ts'
import { redrive } from './redrive.ts'
import { replay } from './replay.ts'

export const JOBS: Record<Plan['kind'], Job> = { live, replay, redrive }
