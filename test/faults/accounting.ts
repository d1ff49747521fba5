// Accounts for every record of a run. It goes only by what Apache's Java client has written and reads.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { assertAccountedFor, headerOf, legacyDecrypt, onCleanup } from '../support/index.ts'
import { SECOND_PASSWORD } from './traffic.ts'

const WATCH_MS = 8000

const sourceOf = (copy) => headerOf(copy, 'reseal.source')
const byPosition = (a, b) => a.partition - b.partition || a.offset - b.offset

/** Reads the compacted output again and again, and keeps each record that it has ever seen there. */
export class CompactedOutput {
  /** How many of those records were gone at the latest read. */
  removed = 0
  #seen = new Map()
  #watching = true

  constructor(private readonly rig) {
    onCleanup(() => {
      this.#watching = false
    })
    void this.#watch()
  }

  async read() {
    const before = [...this.#seen.keys()]
    const records = await this.rig.kafka.read(this.rig.compacted.to)
    const present = new Map(records.map((record) => [`${record.partition}:${record.offset}`, record]))
    for (const [position, record] of present) this.#seen.set(position, record)
    this.removed = before.filter((position) => !present.has(position)).length
    return [...this.#seen.values()].sort(byPosition)
  }

  async #watch() {
    while (await sleep(WATCH_MS, true, { ref: false }).then(() => this.#watching)) await this.read().catch(() => {})
  }
}

/** Fails on any broken promise, and returns the counts. Call it when traffic and workers have stopped. */
export async function accountForRun({ cluster: { kafka }, m, compacted, traffic }, jobs, compactedOutput) {
  const { keyset, from } = m
  const readCopies = async ({ to, deadLetter }) => ({
    output: await kafka.read(to),
    deadLetters: await kafka.read(deadLetter),
  })
  const plain = { input: await kafka.read(from), ...(await readCopies(m)) }
  const replayedInput = plain.input.filter(({ partition, offset }) => offset < jobs.replayedUpTo[partition])
  const replayed = replayedInput.length > 0 && { input: replayedInput, ...(await readCopies(jobs.replayTopics)) }
  const cleaned = {
    input: await kafka.read(compacted.from),
    output: await compactedOutput.read(),
    deadLetters: await kafka.read(compacted.deadLetter),
  }

  const redriven = assertPlainRoute(plain, m, jobs.redrivenUpTo)
  if (replayed) assertAccountedFor(replayed, { from, keyset })
  const history = assertCompactedRoute(cleaned, { from: compacted.from, keyset }, traffic.sentToCompacted)
  return {
    records: plain.input.length + history.accounted,
    deadLetters: plain.deadLetters.length + cleaned.deadLetters.length,
    redriven,
    replayed: replayedInput.length,
    cleanedFromInput: history.cleaned,
    cleanedFromOutput: compactedOutput.removed,
  }
}

/**
 * A record under the second password must have been redriven if its dead letter is before `redrivenUpTo`, and may
 * have been if it is later. Returns how many were.
 */
export function assertPlainRoute(records, { from, keyset }, redrivenUpTo) {
  const redriven = records.output.filter((copy) => headerOf(copy, 'reseal.redriven')).map(sourceOf)
  const letters = new Set(records.deadLetters.map(sourceOf))
  for (const source of redriven) assert.ok(letters.has(source), `${source} was redriven, but is no dead letter`)
  const due = records.deadLetters.filter(({ partition, offset }) => offset < redrivenUpTo[partition]).map(sourceOf)
  const repairable = new Set([...redriven, ...due])
  const plaintextOf = (value, { partition, offset }) =>
    legacyDecrypt(value, repairable.has(`${from}:${partition}:${offset}`) ? { password: SECOND_PASSWORD } : {})
  assertAccountedFor(records, { from, keyset, plaintextOf })
  return redriven.length
}

/**
 * Compaction excuses two things, and only for a record whose key has a later one in the input. It may have no copy,
 * since the cleaner may have come before the worker. And its copy may have no input, in which case the copy is compared
 * with what was `sent`.
 */
export function assertCompactedRoute({ input, output, deadLetters }, { from, keyset }, sent) {
  const lastOffsets = new Map(input.map(({ partition, key, offset }) => [`${partition} ${key}`, offset]))
  const isReplaced = ({ partition, key, offset }) => offset < lastOffsets.get(`${partition} ${key}`)
  const positionOf = ({ partition, offset }) => `${from}:${partition}:${offset}`
  const copies = [...output, ...deadLetters]
  const [copied, kept] = [new Set(copies.map(sourceOf)), new Set(input.map(positionOf))]
  const cleaned = copies
    .filter((copy) => !kept.has(sourceOf(copy)))
    .map((copy) => ({ ...sent.get(headerOf(copy, 'order-id')), offset: Number(sourceOf(copy).split(':').at(-1)) }))
    .filter(isReplaced)
  const ids = new Set()
  const history = [...input.filter((record) => copied.has(positionOf(record)) || !isReplaced(record)), ...cleaned]
  assertAccountedFor({ input: history, output, deadLetters }, { from, keyset })
  for (const id of copies.map((copy) => headerOf(copy, 'order-id'))) {
    assert.ok(!ids.has(id), `order ${id} of ${from} was copied twice, under different sources`)
    ids.add(id)
  }
  return { accounted: history.length, cleaned: cleaned.length }
}
