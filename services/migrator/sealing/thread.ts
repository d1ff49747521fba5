// The entry point of a worker's sealing thread. It answers each request, in order, with the milliseconds that it took.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads'
import { fastestAes } from '../../../libs/aes/index.ts'
import { createPositionalSealer, type PositionalSealer } from '../../../libs/envelope/index.ts'
import { type SealRequest, sealIntoTargets } from './seal-request.ts'

const port: MessagePort = workerData
const aes = fastestAes()
let sealer: PositionalSealer

port.on('message', (request: SealRequest) => {
  const began = performance.now()
  if (request.key) sealer = createPositionalSealer(request.key, aes)
  sealIntoTargets(request, sealer)
  port.postMessage(performance.now() - began)
})
parentPort?.postMessage('ready')
