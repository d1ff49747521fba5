import { gzipSync } from 'node:zlib'
import { crc32c } from '@node-rs/crc32'
import fc from 'fast-check'
import Encoder from 'kafkajs/src/protocol/encoder.js'
import { compressFrameSync } from 'lz4-napi'
import snappy from 'snappyjs'
import { describe, expect, test } from 'vitest'
import { spanAt } from '../../bytes/index.ts'
import { MAX_BATCH_BYTES } from './codecs.ts'
import { BadBatch, splitBatches } from './committed.ts'
import { RecordSetDecoder } from './decode.ts'
import { RecordBatchBuilder } from './encode.ts'
import { encodeHeaders } from './headers.ts'

const TRANSACTIONAL = 0x10
const CONTROL = 0x30

/** Built with kafkajs's integer encoder, which shares nothing with ours. */
function batch({
  offset = 0,
  records = [],
  attributes = 0,
  producer = -1,
  last = records.length - 1,
  time = 0n,
  pack = (bytes) => bytes,
}) {
  const body = new Encoder()
  for (const [index, { key = null, value = null, headers = [], delta = 0n }] of records.entries()) {
    const record = new Encoder().writeInt8(0).writeVarLong(String(delta)).writeVarInt(index)
    record.writeVarIntBytes(key).writeVarIntBytes(value).writeVarInt(headers.length)
    for (const header of headers) record.writeVarIntBytes(header.name).writeVarIntBytes(header.value)
    body.writeVarIntBytes(record.buffer)
  }
  const signed = new Encoder().writeInt16(attributes).writeInt32(last).writeInt64(String(time)).writeInt64(String(time))
  signed.writeInt64(producer).writeInt16(0).writeInt32(0).writeInt32(records.length).writeBuffer(pack(body.buffer))
  const head = new Encoder()
    .writeInt64(offset)
    .writeInt32(signed.size() + 9)
    .writeInt32(0)
    .writeInt8(2)
  return head.writeUInt32(crc32c(signed.buffer)).writeEncoder(signed).buffer
}

const data = (offset, producer, ...values) =>
  batch({
    offset,
    producer,
    attributes: TRANSACTIONAL,
    records: values.map((value) => ({ value: Buffer.from(value) })),
  })
const marker = (offset, producer, type) =>
  batch({ offset, producer, attributes: CONTROL, records: [{ key: Buffer.of(0, 0, 0, type === 'abort' ? 0 : 1) }] })

function runsOf(bytes, { from = 0, to = Infinity, aborted = [] } = {}) {
  const { batches, fault } = splitBatches(bytes)
  if (fault) throw fault
  return new RecordSetDecoder().decode({ bytes, batches, aborted, from, to })
}

function decode(bytes, options) {
  const records = []
  let position = -1
  for (const run of runsOf(bytes, options)) {
    const table = run.records.copy()
    for (let index = 0; index < table.count; index++) {
      const [key, value] = [spanAt(table.keys, index), spanAt(table.values, index)]
      records.push({
        offset: table.offsets[index],
        time: table.exactTimestamp(index),
        key,
        value,
        headers: table.headers(index),
      })
    }
    position = run.nextOffset
  }
  return { records, position, values: records.map(({ value }) => `${value}`) }
}

const bytes = fc.uint8Array({ maxLength: 200 }).map((array) => Buffer.from(array))
const nullable = fc.option(bytes)
const times = fc.oneof(fc.bigInt(-1n, 2n ** 33n), fc.bigInt(-1n, 2n ** 42n), fc.bigInt(0n, 2n ** 62n))
const anyRecords = fc.array(
  fc.record({
    key: nullable,
    value: nullable,
    time: times,
    headers: fc.array(fc.record({ name: bytes, value: nullable }), { maxLength: 3 }),
  }),
  { minLength: 1, maxLength: 12 },
)
const packers = [(raw) => raw, gzipSync, snappy.compress, compressFrameSync]
const batchOf = (records, codec = 0) =>
  batch({
    time: records[0].time,
    attributes: codec,
    pack: packers[codec],
    records: records.map((each) => ({ ...each, delta: each.time - records[0].time })),
  })
const numbered = (records) => records.map((record, offset) => ({ ...record, offset }))

describe('reading', () => {
  test('any records come back whole under any codec, with timestamps beyond 2^53 exact', () => {
    const whole = (records, codec) => expect(decode(batchOf(records, codec)).records).toEqual(numbered(records))
    fc.assert(
      fc.property(anyRecords, fc.integer({ min: 0, max: 3 }), (records, codec) => void whole(records, codec)),
      { seed: 1, numRuns: 60 },
    )
  })

  test('aborted transactions are dropped whatever order the broker lists them in, and when the fetch starts inside them', () => {
    const log = [
      data(0, 1, 'a'),
      data(1, 2, 'b'),
      data(2, 3, 'kept'),
      data(3, 1, 'c'),
      marker(4, 2, 'abort'),
      data(5, 2, 'again'),
      marker(6, 1, 'abort'),
      marker(7, 2, 'commit'),
      marker(8, 3, 'commit'),
    ]
    const aborted = [
      { producerId: 2n, firstOffset: 1 },
      { producerId: 1n, firstOffset: 0 },
    ]
    expect(decode(Buffer.concat(log), { aborted })).toMatchObject({ values: ['kept', 'again'], position: 9 })
    expect(decode(Buffer.concat(log.slice(3)), { aborted, from: 3 }).values).toEqual(['again'])
  })

  test('countWithin goes by the size of each record, however unequal they are', () => {
    const sizes = [5000, 10, 10, 3000, 10]
    const [{ records }] = runsOf(batch({ records: sizes.map((size) => ({ value: Buffer.alloc(size) })) }))
    expect([4000, 6000, 8010, 9000].map((bytes) => records.countWithin(bytes))).toEqual([0, 3, 3, 5])
  })

  test('the position moves past batches that compaction has emptied', () => {
    const emptied = [batch({ offset: 3, last: 4 }), batch({ offset: 8, last: 0, attributes: CONTROL })]
    expect(decode(Buffer.concat(emptied), { from: 3 })).toMatchObject({ records: [], position: 9 })
  })

  test('records outside the range are skipped, and a cut-off batch is left for the next fetch', () => {
    const set = Buffer.concat([data(10, 1, 'a', 'b', 'c', 'd'), data(14, 1, 'e').subarray(0, -1)])
    expect(decode(set, { from: 11 })).toMatchObject({ values: ['b', 'c', 'd'], position: 14 })
    expect(decode(set, { from: 11, to: 13 })).toMatchObject({ values: ['b', 'c'], position: 13 })
  })

  test('a flipped bit fails the checksum, and an older format is named', () => {
    const flipped = data(7, 1, 'value')
    flipped[flipped.length - 2] ^= 1
    expect(() => decode(flipped)).toThrow('fails its checksum')
    expect(() => decode(data(7, 1, 'value').fill(1, 16, 17))).toThrow('message format 1')
  })

  test('the records before a bad batch are given before its error', () => {
    const runs = runsOf(Buffer.concat([data(0, 1, 'a', 'b', 'c'), data(3, 1, 'value').fill(0xff, 17, 21)]))
    expect(runs.next().value).toMatchObject({ records: { count: 3 }, nextOffset: 3 })
    expect(() => runs.next()).toThrow('fails its checksum')
  })

  const blocks = (count, block) => Buffer.concat(Array(count).fill(block))
  test.each([
    ['gzip', 1, () => blocks(MAX_BATCH_BYTES / 2 ** 20 + 1, gzipSync(Buffer.alloc(2 ** 20)))],
    ['snappy', 2, () => Buffer.from('ffffffff0700', 'hex')],
    [
      'lz4',
      3,
      () =>
        Buffer.concat([
          Buffer.from('04224d18607073', 'hex'),
          blocks(40, Buffer.concat([Buffer.of(0, 0x50, 0, 0), Buffer.alloc(0x5000, 255)])),
        ]),
    ],
    [
      'zstd',
      4,
      () =>
        Buffer.concat([
          Buffer.from('28b52ffd0058', 'hex'),
          blocks(1100, Buffer.from('02001000', 'hex')),
          Buffer.from('03001000', 'hex'),
        ]),
    ],
  ])('a %s batch that would decompress past the limit is refused', (_name, codec, bomb) => {
    expect(() => decode(batch({ attributes: codec, records: [{}], pack: bomb }))).toThrow('decompresses to more than')
  })

  test('damaged batches with a good checksum give records or our own error, and nothing else', () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 6 })
    const survives = (records, codec, changes) => {
      const damaged = batchOf(records, codec)
      for (const [at, byte] of changes) damaged[at % damaged.length] = byte
      damaged.writeUInt32BE(crc32c(damaged.subarray(21)), 17)
      try {
        expect(decode(damaged).records.length).toBeLessThan(damaged.length)
      } catch (error) {
        expect(error).toBeInstanceOf(BadBatch)
      }
    }
    fc.assert(fc.property(anyRecords, fc.integer({ min: 0, max: 3 }), edits, survives), { seed: 2, numRuns: 500 })
  })
})

describe('writing', () => {
  const producer = { transactionalId: 't', producerId: '7', producerEpoch: 1 }
  const extra = { name: Buffer.from('extra'), value: null }

  test('a batch holds the bytes that kafkajs’s encoder makes of the same records', () => {
    const same = (records) => {
      const [{ records: table }] = runsOf(batchOf(records))
      const builder = new RecordBatchBuilder()
      for (const index of records.keys())
        builder.add({ records: table, ...table }, index, true, encodeHeaders([extra]), Infinity)
      const written = Buffer.concat(builder.finish(producer, 0))
      const expected = records.map((record) => ({ ...record, headers: [...record.headers, extra] }))
      expect(written.subarray(57)).toEqual(batchOf(expected).subarray(57))
      expect(written.readBigInt64BE(35)).toBe(records.toSorted((a, b) => Number(b.time - a.time))[0].time)
      expect(decode(written).records).toEqual(numbered(expected))
    }
    fc.assert(fc.property(anyRecords, same), { seed: 3, numRuns: 60 })
  })

  test('ranges of records, cut by any limit, give the batches that kafkajs’s encoder makes of them', () => {
    const headerAt = (offset) => ({ name: Buffer.from('at'), value: Buffer.from(String(offset).repeat(offset)) })
    const encoder = { encode: (offset) => encodeHeaders([headerAt(offset)]) }
    const same = (records, limit) => {
      const [{ records: table }] = runsOf(batchOf(records))
      const expected = records.map((record, offset) => ({ ...record, headers: [...record.headers, headerAt(offset)] }))
      for (let from = 0; from < records.length; ) {
        const builder = new RecordBatchBuilder()
        const end = builder.addRange({ records: table, ...table }, from, records.length, true, encoder, limit)
        if (end < records.length) expect(batchOf(expected.slice(from, end + 1)).length).toBeGreaterThan(limit)
        if (end > from) {
          const written = Buffer.concat(builder.finish(producer, 0))
          expect(written.length).toBeLessThanOrEqual(limit)
          expect(written.subarray(57)).toEqual(batchOf(expected.slice(from, end)).subarray(57))
        }
        from = Math.max(end, from + 1)
      }
    }
    fc.assert(fc.property(anyRecords, fc.integer({ min: 61, max: 2000 }), same), { seed: 4, numRuns: 100 })
  })

  test('a record that would take a batch one byte past its limit is not added', () => {
    const input = data(0, 1, 'value')
    const [{ records }] = runsOf(input)
    const add = (limit) => new RecordBatchBuilder().add({ records, ...records }, 0, true, encodeHeaders([]), limit)
    expect([add(input.length - 1), add(input.length)]).toEqual([false, true])
  })
})
