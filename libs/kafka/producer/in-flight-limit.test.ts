import { expect, test } from 'vitest'
import { InFlightLimit } from './in-flight-limit.ts'

const MIB = 2 ** 20

/** Fills the limit again and again, on a link that delivers so many bytes a second. */
function afterRounds(limit, rounds, roundTripMs, bytesPerSecond) {
  for (let round = 0; round < rounds; round++) {
    const elapsedMs = roundTripMs + (1000 * limit.bytes) / bytesPerSecond
    limit.onAcknowledged(limit.bytes, elapsedMs, roundTripMs)
    limit.onWaited(elapsedMs)
  }
  return limit.bytes
}

test('the limit grows with the distance, and no further', () => {
  const settled = (roundTripMs) => afterRounds(new InFlightLimit(10_000), 20, roundTripMs, 500 * MIB) / MIB
  expect([0.2, 30, 120, 400].map(settled)).toEqual([16, 60, 96, 96])
})

test('on a slow link it settles at what arrives well within the time-out', () => {
  const bytes = afterRounds(new InFlightLimit(2000), 20, 1, 500_000)
  expect(bytes).toBeLessThanOrEqual(0.25 * 2 * 500_000)
})

test('after a stall it is back within a few round trips', () => {
  const limit = new InFlightLimit(10_000)
  const before = afterRounds(limit, 20, 120, 500 * MIB)
  limit.onWaited(3000)
  expect(limit.bytes).toBe(before / 4)
  expect(afterRounds(limit, 2, 120, 500 * MIB)).toBe(before)
})
