import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Copier } from './copier.ts'

test('a copy changes the same bytes as Buffer.copy, whichever buffers came before', () => {
  const sources = [1, 2].map((seed) =>
    Buffer.from(Array.from({ length: 400 }, (_, at) => at * seed + 1)).subarray(seed),
  )
  const small = fc.nat(40)
  const step = fc.tuple(fc.nat(1), small, fc.integer({ min: -1, max: 200 }), fc.nat(1), small)
  const agrees = (steps) => {
    const copier = new Copier()
    const [ours, nodes] = [0, 1].map(() => [3, 5].map((skip) => Buffer.alloc(300).subarray(skip)))
    for (const [from, start, length, to, at] of steps) {
      const copied = sources[from].copy(nodes[to], at, start, start + Math.max(0, length))
      expect(copier.copy(sources[from], start, length, ours[to], at)).toBe(at + copied)
    }
    expect(ours).toEqual(nodes)
  }
  fc.assert(fc.property(fc.array(step), agrees), { seed: 1, numRuns: 200 })
})
