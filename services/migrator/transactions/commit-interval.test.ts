import { expect, test } from 'vitest'
import { CommitInterval } from './commit-interval.ts'

function intervals(interval, count) {
  return Array.from({ length: count }, () => {
    const { ms } = interval
    interval.onCommitStarted()
    return ms
  })
}

test('over a backlog the interval doubles up to a second, and it is 100 ms again as soon as the worker has caught up', () => {
  const consumer = { isBehind: true }
  const interval = new CommitInterval({ timeoutMs: 10_000 }, { roundTripMs: 0.3 }, consumer)
  expect(intervals(interval, 6)).toEqual([100, 200, 400, 800, 1000, 1000])
  consumer.isBehind = false
  expect(intervals(interval, 2)).toEqual([100, 100])
})

test('distant brokers get longer transactions, within a quarter of the time-out', () => {
  const at = (roundTripMs, timeoutMs) => new CommitInterval({ timeoutMs }, { roundTripMs }, { isBehind: true }).ms
  expect([at(30, 10_000), at(120, 10_000), at(120, 2000)]).toEqual([1500, 2500, 500])
})

test('an interval that the user has set is kept to', () => {
  const interval = new CommitInterval({ intervalMs: 100, timeoutMs: 10_000 }, { roundTripMs: 120 }, { isBehind: true })
  expect(intervals(interval, 3)).toEqual([100, 100, 100])
})
