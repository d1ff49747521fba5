import { expect, test, vi } from 'vitest'
import { reserveBuffers, returnBuffer, takeBuffer } from './buffer-pool.ts'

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

test('reserving allocates only what is lacking, and each reserved buffer is taken once, after those that were in use', () => {
  const size = 40 * MIB
  const used = takeBuffer(size)
  returnBuffer(used)
  const allocate = vi.spyOn(Buffer, 'allocUnsafeSlow')
  reserveBuffers(size, 3)
  reserveBuffers(size, 3)
  expect(allocate).toHaveBeenCalledTimes(2)
  const taken = [1, 2, 3].map(() => takeBuffer(size).buffer)
  expect(allocate).toHaveBeenCalledTimes(2)
  allocate.mockRestore()
  expect([taken[0] === used.buffer, new Set(taken).size]).toEqual([true, 3])
})
