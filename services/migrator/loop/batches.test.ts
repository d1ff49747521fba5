import { expect, test } from 'vitest'
import { headWithin } from './batches.ts'

/** Records of 1,000 bytes, at the offsets from 0 on. */
const table = (count) => ({
  count,
  byteLength: count * 1000,
  offsets: Array.from({ length: count }, (_, offset) => offset),
  slice: (from, to) => table(to - from),
})

test.each([
  [100_000, 100, 101],
  [25_500, 25, 25],
  [10, 1, 1],
])('%i bytes of a batch that ends in a marker are %i records, and the next offset is %i', (bytes, count, next) => {
  const { records, nextOffset } = headWithin({ records: table(100), nextOffset: 101 }, bytes)
  expect([records.count, nextOffset]).toEqual([count, next])
})
