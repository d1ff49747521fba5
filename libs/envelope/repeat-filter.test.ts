import fc from 'fast-check'
import { expect, test } from 'vitest'
import { createRepeatFilter, MAX_PAGES, OFFSETS_PER_PAGE } from './repeat-filter.ts'

function passed(sources, filter = createRepeatFilter()) {
  return sources.filter((source) => {
    if (filter.isRepeat(source)) return false
    filter.remember(source)
    return true
  })
}
const at = (...offsets) => offsets.map((offset) => `orders:0:${offset}`)

test("an aborted transaction's records pass once, and so does a redriven record from long ago", () => {
  expect(passed(at(1, 3, 9000, 9001, 9000, 9001, 9002, 2, 2))).toEqual(at(1, 3, 9000, 9001, 9002, 2))
})

test('it agrees with a set of all sources seen', () => {
  const offset = fc.oneof(fc.nat(20), fc.integer({ min: 4090, max: 4100 }), fc.constant(2 ** 40))
  const source = fc.tuple(fc.constantFrom('a', 'a.b'), fc.constantFrom(1, 11), offset).map((parts) => parts.join(':'))
  const property = fc.property(fc.array(source, { size: 'large' }), (all) => {
    expect(passed(all)).toEqual([...new Set(all)])
  })
  fc.assert(property, { seed: 5 })
})

test('a record that was not remembered is not a repeat when it is tried again', () => {
  const filter = createRepeatFilter()
  expect([filter.isRepeat('orders:0:1'), filter.isRepeat('orders:0:1')]).toEqual([false, false])
})

test('the header may be text, bytes or a list, and a record without a source always passes', () => {
  expect(passed(['orders:0:1', Buffer.from('orders:0:1'), ['x', Buffer.from('orders:0:1')]])).toHaveLength(1)
  expect(passed([undefined, undefined, null, [], 'x', 'x', 'orders:0:', 'orders:0:'])).toHaveLength(8)
})

test('past its limit it forgets what was used longest ago, which lets a repeat through and loses nothing', () => {
  const filter = createRepeatFilter()
  const spread = Array.from({ length: MAX_PAGES }, (_, page) => page * OFFSETS_PER_PAGE)
  passed(at(...spread, 1, MAX_PAGES * OFFSETS_PER_PAGE), filter)
  expect(at(...spread.slice(0, 3)).map(filter.isRepeat)).toEqual([true, false, true])
})
