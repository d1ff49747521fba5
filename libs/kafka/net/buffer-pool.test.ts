import { expect, test } from 'vitest'
import { returnBuffer, takeBuffer } from './buffer-pool.ts'

const MIB = 2 ** 20

test('a buffer is never shorter than asked, also one byte past the size of a pooled one', () => {
  for (let size = 1; size < 32 * MIB; ) {
    const buffer = takeBuffer(size)
    expect(buffer.length).toBeGreaterThanOrEqual(size)
    returnBuffer(buffer)
    expect(takeBuffer(buffer.length).buffer).toBe(buffer.buffer)
    size = buffer.length + 1
  }
})

test('a fetch of a power of two, with its headers, takes no buffer of twice its size', () => {
  expect(takeBuffer(8 * MIB + 50_000).length).toBeLessThan(9 * MIB)
})
