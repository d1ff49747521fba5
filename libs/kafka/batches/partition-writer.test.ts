import { createHash } from 'node:crypto'
import { setImmediate } from 'node:timers/promises'
import { gunzipSync } from 'node:zlib'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { spanAt } from '../../bytes/index.ts'
import { splitBatches } from './committed.ts'
import { RecordSetDecoder } from './decode.ts'
import { NO_HEADERS } from './headers.ts'
import { PartitionWriter } from './partition-writer.ts'
import { RecordTable } from './table.ts'

const PRODUCER = { transactionalId: 't', producerId: '7', producerEpoch: 1 }
const noise = (size) => createHash('shake128', { outputLength: size }).update(`${size}`).digest()
const text = (size) => Buffer.alloc(size, 'order ')
const codecNumberOf = (batch) => batch[22] & 7

async function write(settings, inputCodec, values) {
  const full = []
  const writer = new PartitionWriter(settings, (batch) => full.push(batch))
  writer.followInput(inputCodec)
  const taken = values.filter((value) => {
    const records = RecordTable.single(Buffer.alloc(0), value, 1)
    return writer.add({ records, ...records }, 0, false, NO_HEADERS)
  })
  writer.closeBatch()
  await Promise.all(full.map((batch) => batch.complete()))
  return { taken, batches: full.map((batch) => Buffer.concat(batch.finish(PRODUCER, 0))) }
}

function valuesIn(bytes) {
  const set = { bytes, ...splitBatches(bytes), aborted: [], from: 0, to: Infinity }
  const values = []
  for (const { records } of new RecordSetDecoder().decode(set)) {
    for (let index = 0; index < records.count; index++) values.push(Buffer.from(spanAt(records.values, index)))
  }
  return values
}

test('whatever the codecs, no batch is over the limit, and the records that are taken stay whole and in order', async () => {
  const codec = fc.constantFrom('none', 'gzip', 'snappy', 'lz4')
  const settings = fc.record({
    maxBytes: fc.integer({ min: 1000, max: 3000 }),
    topicCodec: fc.option(codec, { nil: undefined }),
    chosenCodec: fc.option(codec, { nil: undefined }),
  })
  const value = fc.tuple(fc.constantFrom(noise, text), fc.integer({ min: 1, max: 4000 })).map(([make, n]) => make(n))
  const holds = async (settings, inputCodec, values) => {
    const { taken, batches } = await write(settings, inputCodec, values)
    const hex = (buffers) => buffers.map((each) => each.toString('hex'))
    expect(hex(batches.flatMap(valuesIn))).toEqual(hex(taken))
    expect(batches.filter(({ length }) => length > settings.maxBytes)).toEqual([])
    expect(values.filter((each) => each.length < 800 && !taken.includes(each))).toEqual([])
  }
  await fc.assert(fc.asyncProperty(settings, codec, fc.array(value), holds), { seed: 4, numRuns: 100 })
})

test('a batch that would not shrink is compressed only if the user chose a codec', async () => {
  const codecsOf = async (settings, value) => (await write(settings, 'zstd', [value])).batches.map(codecNumberOf)
  expect(await codecsOf({ maxBytes: 9000 }, noise(500))).toEqual([0])
  expect(await codecsOf({ maxBytes: 9000 }, text(500))).toEqual([1])
  expect(await codecsOf({ maxBytes: 9000, chosenCodec: 'lz4' }, noise(500))).toEqual([3])
})

test('however well records compress, a batch of several inflates to at most 1 MiB', async () => {
  const { batches } = await write({ maxBytes: 2 ** 26 }, 'gzip', Array(30).fill(text(100_000)))
  expect(batches.map((batch) => gunzipSync(batch.subarray(61)).length <= 2 ** 20)).toEqual([true, true, true])
})

/** One record whose value is written only when `write` is called, unless it is read at once. */
function deferredRecord(value) {
  const records = RecordTable.single(Buffer.alloc(0), value, 1)
  const wanted = []
  let resolve = () => {}
  const written = new Promise((done) => {
    resolve = done
  })
  const values = { ...records.values, written, writeLater: (_index, target, at) => wanted.push([target, at]) }
  const write = () => {
    for (const [target, at] of wanted) target.set(value, at)
    resolve()
  }
  return { source: { records, keys: records.keys, values }, write }
}

test.each(['none', 'gzip', 'snappy', 'lz4'])(
  'with %s, a batch that has a deferred value cannot be sent before that is written',
  async (chosenCodec) => {
    const full = []
    const writer = new PartitionWriter({ maxBytes: 10_000, chosenCodec }, (batch) => full.push(batch))
    const later = deferredRecord(noise(300))
    const plain = RecordTable.single(Buffer.alloc(0), text(200), 1)
    for (const source of [{ records: plain, ...plain }, later.source, { records: plain, ...plain }])
      writer.add(source, 0, false, NO_HEADERS)
    writer.closeBatch()
    const [batch] = full
    const completed = batch.complete()
    await setImmediate()
    expect(batch.isComplete).toBe(false)
    expect(() => batch.finish(PRODUCER, 0)).toThrow('still lacks')
    later.write()
    await completed
    expect(valuesIn(Buffer.concat(batch.finish(PRODUCER, 0)))).toEqual([text(200), noise(300), text(200)])
  },
)

test('a deferred value that fits only compressed is read at once', () => {
  const full = []
  const writer = new PartitionWriter({ maxBytes: 1000 }, (batch) => full.push(batch))
  expect(writer.add(deferredRecord(text(5000)).source, 0, false, NO_HEADERS)).toBe(true)
  expect(valuesIn(Buffer.concat(full[0].finish(PRODUCER, 0)))).toEqual([text(5000)])
})
