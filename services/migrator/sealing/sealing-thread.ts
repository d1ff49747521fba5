import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker as Thread } from 'node:worker_threads'
import { type DeferredSpans, endOfSpans, type Spans } from '../../../libs/bytes/index.ts'
import type { BatchSealer, Key } from '../../../libs/envelope/index.ts'
import { KafkaError } from '../../../libs/kafka/index.ts'
import { packageFile } from '../../../libs/package/index.ts'
import type { Logger } from '../../../libs/telemetry/log.ts'
import type { DeferredSealing } from '../../../libs/transform/index.ts'
import { DeferredEnvelopes } from './deferred-envelopes.ts'
import { RequestMemory } from './seal-request.ts'

/**
 * When the thread is worth its cost. A smaller batch is sealed sooner than it is handed over. Most of the cost of sealing
 * is the same for any value, while that of handing one over grows with its size. And the thread takes time to start and
 * 30 MB, so a short backlog does without it.
 */
const WORTHWHILE = { leastBatchBytes: 131_072, mostAverageValueBytes: 512, startAfterBytes: 16_777_216 }
/** While this many requests are unanswered, the worker seals by itself. So the two threads share the work as they have time. */
const MAX_IN_FLIGHT = 3
/** The thread keeps few objects, and would otherwise grow by tens of megabytes. */
const YOUNG_GENERATION_MB = 3

interface InFlightRequest {
  readonly envelopes: DeferredEnvelopes
  readonly memory: RequestMemory
  onSealed(elapsedMs: number): void
}

interface StartedThread {
  stop(): Promise<void>
}

/**
 * A worker's second thread, which seals small whole values over a backlog. The worker encodes its output batches with a gap for
 * each envelope, and goes on to the next records. The thread writes the envelopes into the gaps, and a batch is sent only
 * after that. Plaintext is never put into a batch: the thread reads it from memory of its own.
 */
export class SealingThread implements DeferredSealing {
  private thread?: StartedThread
  /** Set while the thread takes requests. */
  private port?: MessagePort
  private bytesSeen = 0
  private lastKey?: Key
  private readonly inFlight: InFlightRequest[] = []
  private readonly spareMemory: RequestMemory[] = []

  constructor(private readonly log: Logger) {}

  defer(sealer: BatchSealer, plaintexts: Spans, aads: Spans | undefined): DeferredSpans | undefined {
    const bytes = endOfSpans(plaintexts)
    const isWorthwhile =
      bytes >= WORTHWHILE.leastBatchBytes && bytes <= plaintexts.count * WORTHWHILE.mostAverageValueBytes
    if (!sealer.positional || !isWorthwhile) return undefined
    this.bytesSeen += bytes
    if (this.bytesSeen >= WORTHWHILE.startAfterBytes) this.thread ??= this.start()
    const { port } = this
    if (port === undefined) return undefined
    // The worker may not have let the event loop run since the last answers came.
    for (let answer = receiveMessageOnPort(port); answer; answer = receiveMessageOnPort(port))
      this.onAnswer(answer.message)
    return this.inFlight.length < MAX_IN_FLIGHT
      ? new DeferredEnvelopes(sealer, sealer.positional, plaintexts, aads)
      : undefined
  }

  /** Call it with a batch's values once they have been written, and before the transformer's next call. */
  submit(envelopes: Spans, onSealed: InFlightRequest['onSealed']): void {
    if (!(envelopes instanceof DeferredEnvelopes) || envelopes.wanted.count === 0) return
    if (this.port === undefined) {
      envelopes.settle.reject(threadEndedError())
      return
    }
    const memory = this.spareMemory.pop() ?? new RequestMemory()
    const { key } = envelopes
    this.port.postMessage({ key: key === this.lastKey ? undefined : key, ...memory.load(envelopes) })
    this.lastKey = key
    this.inFlight.push({ envelopes, memory, onSealed })
  }

  /** Waits for the thread to end, which it does when it has started and has sealed what it was sent. */
  async close(): Promise<void> {
    await this.thread?.stop()
  }

  private start(): StartedThread {
    const { port1: ours, port2: theirs } = new MessageChannel()
    const thread = new Thread(packageFile('dist/bundle/sealing-thread.js'), {
      workerData: theirs,
      transferList: [theirs],
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
    })
    ours.on('message', (elapsedMs: number) => this.onAnswer(elapsedMs))
    thread.once('message', () => {
      this.port = ours
      this.log.debug('A second thread has begun to seal')
    })
    thread.on('error', (err) => this.log.warn({ err }, 'The sealing thread has failed, so the worker seals by itself'))
    thread.on('exit', () => this.onExit(ours))
    const exited = new Promise((resolve) => thread.once('exit', resolve))
    return {
      // The thread ends by itself once its port is closed. `terminate` would abort the whole process if the thread were
      // loading the native addon just then.
      async stop() {
        thread.removeAllListeners('message')
        ours.close()
        await exited
      },
    }
  }

  private onAnswer(elapsedMs: number): void {
    const { envelopes, memory, onSealed } = this.inFlight.shift() as InFlightRequest
    this.spareMemory.push(memory)
    onSealed(elapsedMs)
    envelopes.settle.resolve()
  }

  private onExit(port: MessagePort): void {
    port.removeAllListeners('message')
    this.port = undefined
    for (const { envelopes } of this.inFlight.splice(0)) envelopes.settle.reject(threadEndedError())
  }
}

/** It is retriable, so the transaction is aborted and the worker goes on from its checkpoints. */
function threadEndedError(): KafkaError {
  return new KafkaError('ABORTED', true, 'The sealing thread ended before it had sealed a batch.')
}
