import { setTimeout as sleep } from 'node:timers/promises'
import { listOffsets } from '../admin/log-offsets.ts'
import { BadBatch, splitBatches } from '../batches/committed.ts'
import { type DecodedRecords, type RecordSet, RecordSetDecoder } from '../batches/decode.ts'
import { type Cluster, DEFAULT_RETRY_FOR_MS } from '../cluster.ts'
import { checkErrorCode, errorType, KafkaError, PartitionError } from '../errors.ts'
import { reserveBuffers, returnBuffer } from '../net/buffer-pool.ts'
import type { Channel } from '../net/channel.ts'
import type { Address } from '../net/transport.ts'
import { byTopic, groupBy, partitionKey, partitionLabel, type TopicPartition } from '../requests/call.ts'
import { type FetchedPartition, fetchCall } from '../requests/fetch.ts'
import { formatAddress } from '../security/address.ts'
import { passFirstPlace } from './fetch-order.ts'
import { FetchSize } from './fetch-size.ts'
import { isStorageCode, NO_RECORDS } from './storage-outages.ts'

/** A fetcher with more offsets than this left to return in a partition has a backlog, even if it has fetched them. */
const BACKLOG_OFFSETS = 2000
/** A fetcher that is still working through a response of more bytes than this has a backlog too. */
const BACKLOG_BYTES = 2 * 2 ** 20
const FETCH_WAIT_MS = 500
const RETRY_PAUSE_MS = 100
const SILENT_MS = 30_000
/**
 * A fetch costs client and broker much the same however little it brings. So after a response of fewer bytes than this
 * that reached the end of the log, the next fetch waits a moment for more records to gather.
 */
const SMALL_FETCH = { bytes: 256 * 1024, lingerMs: 15 }

export interface OffsetRange extends TopicPartition {
  readonly start: number
  /** Exclusive. Without it, reading goes on for ever. */
  readonly end?: number
}

export interface FetcherOptions {
  /** The most bytes to fetch at once. A broker sends the first record batch whole even if it is larger. */
  readonly fetchBytes?: number
  /** Called when `poll` has records to return or an error to throw. */
  readonly onReady?: () => void
}

/** Consecutive records of one partition. They are views of reused buffers, valid only until the next `poll`. */
export interface FetchedRecords extends DecodedRecords, TopicPartition {
  /** The last stable offset when it was fetched. */
  readonly logEnd: number
  /** When the fetch was sent and answered, in milliseconds since the epoch. */
  readonly fetched: { readonly start: number; readonly end: number }
}

interface PartitionState extends OffsetRange {
  /** Which of the fetcher's channels it is fetched on. Partitions with the same leader and channel share a fetch. */
  readonly channel: number
  /** Where the next fetch starts. */
  position: number
  /** The offset after the records that `poll` has returned. */
  returnedUpTo: number
  logEnd: number
  /** Since when the partition's leader has not been found or reached. */
  failingSince?: number
  /** Whether the partition is in a fetch that is unanswered or that `poll` has not started on, or pauses after a failure. */
  busy: boolean
}

interface CompletedFetch {
  readonly connection: string
  readonly states: readonly PartitionState[]
  readonly chunks: Iterator<FetchedRecords>
  readonly frame: Buffer
}

/** Milliseconds since the epoch, with fractions. Unlike `Date.now()`, it never goes back. */
export function wallClockMs(): number {
  return performance.timeOrigin + performance.now()
}

/**
 * The consumer: fetches offset ranges with `read_committed` isolation, and follows leader changes. While the caller
 * works on one response, the next fetch to that broker is already in flight. In a small cluster, each broker gets
 * several at once, for different partitions. It knows nothing of consumer groups. A worker polls it directly, and other
 * callers use `readRanges`.
 *
 * A partition that fails pauses alone, and the others go on. One whose broker cannot read its storage is waited for
 * without limit.
 */
export class Fetcher {
  /** Whether a backlog is being read. It stays true for the backlog's last records, until `poll` finds no more. */
  isBehind = true
  private readonly states: PartitionState[]
  private readonly channels: Channel[]
  private readonly decoder = new RecordSetDecoder()
  private readonly fetchSize: FetchSize
  /** By `connectionOf`. Each has one fetch at a time. */
  private readonly busyConnections = new Set<string>()
  /** By `connectionOf`: since when its fetches have brought no records. */
  private readonly silentSince = new Map<string, number>()
  private readonly completedFetches: CompletedFetch[] = []
  private readonly pauses = new Set<NodeJS.Timeout>()
  private current?: CompletedFetch
  private findingLeaders = false
  private failure?: unknown
  private closed = false

  constructor(
    private readonly cluster: Cluster,
    ranges: readonly OffsetRange[],
    private readonly options: FetcherOptions = {},
  ) {
    this.fetchSize = new FetchSize(cluster)
    const channels = options.fetchBytes ? 1 : Math.min(this.fetchSize.fetchesPerBroker, ranges.length)
    this.channels = Array.from({ length: channels }, () => cluster.takeChannel())
    // Leaders usually go round the brokers in the order of the partitions.
    const brokers = Math.max(1, cluster.brokers.length)
    this.states = ranges.map((range, index) => ({
      ...range,
      channel: Math.floor(index / brokers) % channels,
      position: range.start,
      returnedUpTo: range.start,
      logEnd: Infinity,
      busy: false,
    }))
    this.fetchMore()
    if (cluster.isFar && !options.fetchBytes && ranges.length > 0) {
      // Each connection has one response that is being read, and one on its way.
      const fetches = Math.min(ranges.length, brokers * channels)
      reserveBuffers(this.fetchSize.bytesFor(fetches, this.fetchSize.mostBytes), 2 * fetches)
    }
  }

  /** Whether every range has been read to its end. */
  get done(): boolean {
    return this.current === undefined && this.completedFetches.length === 0 && this.states.every(isFinished)
  }

  /** Whether `poll` has returned all that the topic held at its latest fetch. */
  atEnd(topic: string): boolean {
    const caughtUp = ({ returnedUpTo, logEnd, end = Infinity }: PartitionState): boolean =>
      returnedUpTo >= Math.min(logEnd, end)
    return this.states.every((state) => state.topic !== topic || caughtUp(state))
  }

  /** The next records that have arrived, if any have. Throws once reading cannot go on. */
  poll(): FetchedRecords | undefined {
    const records = this.nextRecords()
    this.isBehind = (this.isBehind && records !== undefined) || this.showsBacklog()
    return records
  }

  close(): void {
    for (const channel of this.closed ? [] : this.channels) this.cluster.returnChannel(channel)
    this.closed = true
    for (const timer of this.pauses) clearTimeout(timer)
  }

  private nextRecords(): FetchedRecords | undefined {
    for (;;) {
      if (this.current) {
        const step = this.current.chunks.next()
        if (!step.done) return step.value
        returnBuffer(this.current.frame)
      }
      this.current = this.completedFetches.shift()
      if (this.current === undefined) break
      const { connection, states, frame } = this.current
      const isSmall = frame.length < SMALL_FETCH.bytes && states.every(({ position, logEnd }) => position >= logEnd)
      if (isSmall) setTimeout(() => this.release(connection, states), SMALL_FETCH.lingerMs)
      else this.release(connection, states)
    }
    if (this.failure !== undefined) throw this.failure
    return undefined
  }

  private release(connection: string, states: readonly PartitionState[]): void {
    this.busyConnections.delete(connection)
    for (const state of states) state.busy = false
    this.fetchMore()
  }

  /** Whether the latest fetches show a backlog. Until the first is answered, one is presumed. */
  private showsBacklog(): boolean {
    if (this.states.length > 0 && this.states.every(({ logEnd }) => logEnd === Infinity)) return true
    if ([this.current, ...this.completedFetches].some((each) => each && each.frame.length > BACKLOG_BYTES)) return true
    return this.states.some(({ position, returnedUpTo, logEnd, end = Infinity }) => {
      const last = Math.min(logEnd, end)
      return logEnd !== Infinity && (position < last || last - returnedUpTo > BACKLOG_OFFSETS)
    })
  }

  private fetchMore(): void {
    if (this.closed || this.failure !== undefined) return
    const unfinished = this.states.filter((state) => !isFinished(state))
    const byConnection = groupBy(unfinished, (state) => this.connectionOf(state))
    const withBacklog = [...byConnection.values()].filter((states) => states.some(hasBacklog)).length
    for (const [connection, all] of byConnection) {
      const states = all.filter(({ busy }) => !busy)
      if (states.length === 0) continue
      // The connections that have a backlog share the bytes, so that idle ones do not slow them.
      const fetches = states.some(hasBacklog) ? withBacklog : byConnection.size
      const work = connection === undefined ? this.findLeaders(states) : this.fetch(connection, states, fetches)
      work.catch((error) => this.fail(error))
    }
  }

  /** Undefined while the partition's leader is not known. */
  private connectionOf(state: PartitionState): string | undefined {
    const leader = this.cluster.leader(state)
    return leader && `${formatAddress(leader)} ${state.channel}`
  }

  private async findLeaders(states: readonly PartitionState[]): Promise<void> {
    if (this.findingLeaders) return
    this.findingLeaders = true
    const attempt = async (): Promise<void> => {
      await this.cluster.findLeaders(states)
      // Partitions that have a leader go on, whatever becomes of the others.
      this.fetchMore()
      if (!this.closed) for (const state of states) this.cluster.requireLeader(state)
    }
    await this.cluster.retry(attempt)
    this.findingLeaders = false
    this.fetchMore()
  }

  private async fetch(connection: string, states: readonly PartitionState[], fetches: number): Promise<void> {
    if (this.busyConnections.has(connection)) return
    this.busyConnections.add(connection)
    for (const state of states) state.busy = true
    const leader = this.cluster.requireLeader(states[0])
    const { fetchBytes } = this.options
    const maxBytes = fetchBytes ? Math.ceil(fetchBytes / fetches) : this.fetchSize.bytesFor(fetches)
    const start = wallClockMs()
    try {
      const call = fetchCall(states, { maxWaitMs: FETCH_WAIT_MS, maxBytes })
      const { errorCode, partitions, frame } = await this.channels[states[0].channel].send(leader, call)
      checkErrorCode(errorCode, 'Fetch')
      this.fetchSize.onResponse(frame.length, maxBytes, fetches, wallClockMs() - start)
      const { sets, paused } = await this.accept(states, partitions, leader)
      if (sets.some(({ set }) => set.batches.length > 0)) this.silentSince.delete(connection)
      else this.recheckSilentLeader(connection, leader)
      const chunks = this.chunks(sets, { start, end: wallClockMs() })
      this.completedFetches.push({ connection, states: states.filter((state) => !paused.has(state)), frame, chunks })
      this.options.onReady?.()
    } catch (error) {
      if (this.closed) return
      for (const state of states) this.throwUnlessRetriable(error, state, start)
      this.cluster.invalidateMetadata(leader)
      await sleep(RETRY_PAUSE_MS)
      this.release(connection, states)
    }
  }

  /** A leader that is cut off from its peers reports neither records nor an error, so another broker is asked who leads. */
  private recheckSilentLeader(connection: string, leader: Address): void {
    const since = this.silentSince.get(connection) ?? wallClockMs()
    const isOverdue = wallClockMs() - since > SILENT_MS
    this.silentSince.set(connection, isOverdue ? wallClockMs() : since)
    if (isOverdue) this.cluster.invalidateMetadata(leader)
  }

  /** Takes in a response: moves each partition past its records, or pauses it if the broker could not read it. */
  private async accept(
    states: readonly PartitionState[],
    partitions: readonly FetchedPartition[],
    leader: Address,
  ): Promise<{ sets: PartitionRecordSet[]; paused: Map<PartitionState, number> }> {
    const { storageOutages } = this.cluster
    const answers = new Map(partitions.map((part) => [partitionKey(part), part]))
    const good: [FetchedPartition, PartitionState][] = []
    const paused = new Map<PartitionState, number>()
    let first: PartitionState | undefined
    for (const state of byTopic(states).flatMap((topic) => topic.partitions)) {
      const part = answers.get(partitionKey(state))
      if (part === undefined) continue
      const hasUnread = state.position < part.lastStableOffset
      if (hasUnread || part.errorCode !== 0) first ??= state
      if (part.errorCode !== 0) {
        paused.set(state, await this.pauseAfterError(part, state, leader))
        continue
      }
      good.push([part, state])
      if (part.recordSet.length > 0 || !hasUnread) storageOutages.end(state)
      else if (state === first) paused.set(state, storageOutages.pauseAfter(state, NO_RECORDS))
    }
    // Positions move only now, when nothing can fail any more and drop the records that they would pass.
    const sets = good.map(([part, state]) => this.advance(part, state))
    for (const [state, pauseMs] of paused) this.resumeAfter(state, pauseMs)
    if (first) passFirstPlace(this.states, states, first)
    return { sets, paused }
  }

  /** How many milliseconds a partition pauses after an error of its own. Throws if it cannot be read any further. */
  private async pauseAfterError(part: FetchedPartition, state: PartitionState, leader: Address): Promise<number> {
    const type = errorType(part.errorCode)
    // Every other error may mean that the partition has another leader.
    if (type !== 'UNKNOWN_SERVER_ERROR') this.cluster.invalidateMetadata(leader)
    if (isStorageCode(part.errorCode)) {
      state.failingSince = undefined
      return this.cluster.storageOutages.pauseAfter(state, type)
    }
    await this.checkPartition(part, state).catch((error) => this.throwUnlessRetriable(error, state, wallClockMs()))
    return RETRY_PAUSE_MS
  }

  private throwUnlessRetriable(error: unknown, state: PartitionState, failedAt: number): void {
    state.failingSince ??= failedAt
    const isOverdue = wallClockMs() - state.failingSince > DEFAULT_RETRY_FOR_MS
    if (!(error instanceof KafkaError && error.retriable) || isOverdue) throw error
  }

  private resumeAfter(state: PartitionState, pauseMs: number): void {
    if (this.closed) return
    const timer = setTimeout(() => {
      this.pauses.delete(timer)
      state.busy = false
      this.fetchMore()
    }, pauseMs)
    this.pauses.add(timer)
  }

  private async checkPartition(
    { errorCode, topic, partition }: FetchedPartition,
    state: PartitionState,
  ): Promise<void> {
    if (errorType(errorCode) === 'CORRUPT_MESSAGE') {
      const message = `The broker finds its log corrupt at offset ${state.position} of ${partitionLabel(state)}.`
      throw new PartitionError(topic, partition, 'unreadable', message, 'Inspect it with kafka-dump-log.sh.')
    }
    if (errorType(errorCode) !== 'OFFSET_OUT_OF_RANGE')
      return checkErrorCode(errorCode, 'Fetch', { topic: ['Read', topic] })
    // A leader that was replaced without knowing it lacks the latest offsets, so the real leader is asked.
    const [start] = await listOffsets(this.cluster, [state], 'start')
    const [end] = await listOffsets(this.cluster, [state], 'end')
    const { position } = state
    const place = partitionLabel(state)
    if (position < start) {
      const message = `Retention has removed ${start - position} offsets of ${place} (${position} to ${start - 1}) before they were read.`
      throw new PartitionError(topic, partition, 'expired', message)
    }
    if (position > end) {
      const message = `Offset ${position} is past the end of ${place}, which is ${end}: the topic was truncated or created anew.`
      throw new PartitionError(topic, partition, 'truncated', message)
    }
    throw new KafkaError('OFFSET_OUT_OF_RANGE', true, `The leader of ${place} does not have offset ${position} yet.`)
  }

  /** Moves the position past a record set by its batch headers alone, so that the next fetch need not wait. */
  private advance(part: FetchedPartition, state: PartitionState): PartitionRecordSet {
    const { batches, fault } = splitBatches(part.recordSet)
    const { position: from, end: to = Infinity } = state
    state.position = Math.max(from, batches.at(-1)?.nextOffset ?? from)
    state.logEnd = part.lastStableOffset
    state.failingSince = undefined
    return { state, fault, set: { bytes: part.recordSet, aborted: part.aborted, batches, from, to } }
  }

  private *chunks(sets: readonly PartitionRecordSet[], fetched: FetchedRecords['fetched']): Generator<FetchedRecords> {
    for (const { state, set, fault } of sets) {
      const { topic, partition, logEnd } = state
      try {
        if (set.batches.length > 0) {
          for (const { records, nextOffset } of this.decoder.decode(set)) {
            state.returnedUpTo = nextOffset
            yield { records: records.withPartition(partition), nextOffset, topic, partition, logEnd, fetched }
          }
        }
        if (fault && fault.offset < set.to) throw fault
      } catch (error) {
        if (!(error instanceof BadBatch)) throw error
        const message = `The batch at offset ${error.offset} of ${topic}, partition ${partition}, ${error.message}.`
        throw new PartitionError(topic, partition, 'unreadable', message, 'Inspect it with kafka-dump-log.sh.')
      }
    }
  }

  private fail(error: unknown): void {
    this.failure ??= error
    this.options.onReady?.()
  }
}

interface PartitionRecordSet {
  readonly state: PartitionState
  readonly set: RecordSet
  readonly fault?: BadBatch
}

function isFinished({ position, end = Infinity }: PartitionState): boolean {
  return position >= end
}

/** A partition that has not been fetched yet counts as having one. */
function hasBacklog({ position, logEnd }: PartitionState): boolean {
  return position < logEnd
}
