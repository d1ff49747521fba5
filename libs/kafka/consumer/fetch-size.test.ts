import { expect, test } from 'vitest'
import { FetchSize } from './fetch-size.ts'

const MIB = 2 ** 20
const sizeAt = (roundTripMs, brokers = 1) =>
  new FetchSize({ roundTripMs, isFar: roundTripMs >= 5, brokers: Array(brokers) })

/** The MiB of all fetches together, after some rounds of full responses on a link that delivers so many MiB a second. */
function afterRounds(size, rounds, fetches, roundTripMs, mibPerSecond) {
  for (let round = 0; round < rounds; round++) {
    const bytes = size.bytesFor(fetches)
    size.onResponse(bytes, bytes, fetches, roundTripMs + (1000 * bytes * fetches) / MIB / mibPerSecond)
  }
  return Math.round((size.bytesFor(fetches) * fetches) / MIB)
}

test('only a cluster of few brokers gets several fetches to each, and more if it is distant', () => {
  const clusters = [sizeAt(0.3), sizeAt(30), sizeAt(30, 2), sizeAt(30, 3), sizeAt(30, 30)]
  expect(clusters.map(({ fetchesPerBroker }) => fetchesPerBroker)).toEqual([2, 3, 2, 1, 1])
})

test('on a fast link the size follows the distance after one response, and no single fetch is over 32 MiB, or 8 near the brokers', () => {
  expect([0.3, 30, 120, 400].map((ms) => afterRounds(sizeAt(ms), 1, 3, ms, 500))).toEqual([12, 24, 48, 48])
  expect([120, 0.3].map((ms) => afterRounds(sizeAt(ms), 5, 1, ms, 500))).toEqual([32, 8])
})

test('on a slow link it does not grow, and shrinks again if the link becomes slow', () => {
  const first = afterRounds(sizeAt(120), 0, 3)
  expect(afterRounds(sizeAt(120), 10, 3, 120, 5)).toBe(first)
  const size = sizeAt(120)
  afterRounds(size, 3, 3, 120, 500)
  expect(afterRounds(size, 10, 3, 120, 1)).toBe(first)
})
