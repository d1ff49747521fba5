// The entry point of a worker's sealing thread. It answers each job, in order, with the milliseconds that it took.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads'
import { fastestAes } from '../../../libs/aes/index.ts'
import { createInPlaceSealer, type InPlaceSealer } from '../../../libs/envelope/index.ts'
import { runJob, type SealingJob } from './job.ts'

const port: MessagePort = workerData
const aes = fastestAes()
let sealer: InPlaceSealer

port.on('message', (job: SealingJob) => {
  const began = performance.now()
  if (job.key) sealer = createInPlaceSealer(job.key, aes)
  runJob(job, sealer)
  port.postMessage(performance.now() - began)
})
parentPort?.postMessage('ready')
