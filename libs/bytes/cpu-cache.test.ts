import { expect, test } from 'vitest'
import { CachePrefetcher } from './cpu-cache.ts'

test('each cache line is read once and before its use, none past the end, and nothing is written', () => {
  const reads = []
  const watched = new Proxy(Object.freeze({ length: 40_000 }), {
    get: (target, key) => target[key] ?? reads.push(Number(key)),
  })
  const prefetcher = new CachePrefetcher(watched)
  for (let start = 0; start < 40_000; start += 64) {
    prefetcher.willUse(start, 64)
    expect(reads.at(-1)).toBeGreaterThanOrEqual(start)
  }
  expect(reads).toEqual(Array.from({ length: 625 }, (_, line) => line * 64))
})
