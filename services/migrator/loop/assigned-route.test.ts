import { expect, test } from 'vitest'
import { allocateColumns, RecordTable } from '../../../libs/kafka/batches/table.ts'
import { AssignedRoute } from './assigned-route.ts'

/** 100 records of 1,000 bytes at the even offsets, and then a transaction marker. */
function fetched() {
  const columns = allocateColumns(100)
  for (let index = 0; index < 100; index++) {
    columns.offsets[index] = 2 * index
    columns.keyStarts[index] = 1000 * index
    columns.headerStarts[index] = 1000 * (index + 1)
  }
  return { records: RecordTable.of(Buffer.alloc(100_000), 100, columns, new Map()), nextOffset: 200 }
}

test.each([
  { maxBytes: 100_000, takes: 100, count: 100, next: 200 },
  { maxBytes: 25_500, takes: 100, count: 25, next: 50 },
  { maxBytes: 10, takes: 100, count: 1, next: 2 },
  { maxBytes: 25_500, takes: 7, count: 7, next: 14 },
])(
  'with room for $maxBytes bytes and a transformer that takes $takes, a batch has $count records and ends at $next',
  async ({ maxBytes, takes, count, next }) => {
    const transformer = { transform: async (records) => ({ count: Math.min(takes, records.count) }) }
    const routePlan = { route: { from: 'orders', breaker: {} }, sourceTopic: 'orders' }
    const { input, outcomes } = await new AssignedRoute(routePlan, {}, transformer).transform(fetched(), maxBytes)
    expect([outcomes.count, input.records.count, input.nextOffset]).toEqual([count, count, next])
  },
)
