// `expect: text`. It reads every byte of every plaintext, so it passes over printable ASCII eight bytes at a time.
import { isUtf8 } from 'node:buffer'
import type { Spans } from '../bytes/index.ts'
import { OK } from '../errors/index.ts'

const WORD_BYTES = 8
const STRIDE_WORDS = 4
const SPACES = 0x2020202020202020n
const ONES = 0x0101010101010101n
const TOP_BITS = 0x80808080

/** V8 computes a BigInt in a register, with no allocation, if it goes straight into a 64-bit array. */
const result = new BigInt64Array(1)
const resultHalves = new Int32Array(result.buffer)

/** Gives `fault` to each record that has none yet, unless it is UTF-8 with no control characters but tab, CR and LF. */
export function checkText({ bytes, starts, lengths }: Spans, faults: Uint8Array, fault: number): void {
  // Words must be aligned, so positions count from the start of the memory behind `bytes`.
  const { buffer, byteOffset } = bytes
  const memory = new Uint8Array(buffer)
  const words = new BigInt64Array(buffer, 0, Math.floor(buffer.byteLength / WORD_BYTES))
  for (let index = 0; index < faults.length; index++) {
    const start = byteOffset + starts[index]
    if (faults[index] === OK && !isText(memory, words, start, start + lengths[index])) faults[index] = fault
  }
}

function isText(memory: Uint8Array, words: BigInt64Array, start: number, end: number): boolean {
  let ascii = true
  for (let at = start; at < end; ) {
    if ((at & (WORD_BYTES - 1)) === 0) at = skipPrintable(words, at >>> 3, end >>> 3) << 3
    for (const stop = Math.min(end, (at | (WORD_BYTES - 1)) + 1); at < stop; at++) {
      const byte = memory[at]
      if (byte < 0x20) {
        if (byte !== 0x09 && byte !== 0x0a && byte !== 0x0d) return false
      } else if (byte >= 0x7f) {
        // C2 80 to C2 9F are the C1 controls.
        if (byte === 0x7f || (byte === 0xc2 && memory[at + 1] < 0xa0)) return false
        ascii = false
      }
    }
  }
  return ascii || isUtf8(memory.subarray(start, end))
}

/**
 * Returns the first word from `start` on that is not all printable ASCII, or else `end`. Subtracting 0x20 from a byte,
 * or adding 1 to it, sets its top bit unless the byte is between 0x20 and 0x7E.
 */
function skipPrintable(words: BigInt64Array, start: number, end: number): number {
  let at = start
  for (; at + STRIDE_WORDS <= end; at += STRIDE_WORDS) {
    const a = words[at]
    const b = words[at + 1]
    const c = words[at + 2]
    const d = words[at + 3]
    result[0] =
      (a - SPACES) | (b - SPACES) | (c - SPACES) | (d - SPACES) | (a + ONES) | (b + ONES) | (c + ONES) | (d + ONES)
    if (((resultHalves[0] | resultHalves[1]) & TOP_BITS) !== 0) break
  }
  for (; at < end; at++) {
    result[0] = (words[at] - SPACES) | (words[at] + ONES)
    if (((resultHalves[0] | resultHalves[1]) & TOP_BITS) !== 0) break
  }
  return at
}
