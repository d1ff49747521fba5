/** From this length on, making a view and calling `set` is faster than copying in a loop. */
const LONG_BYTES = 96
const WORD_BYTES = 4
const NO_BYTES = Buffer.alloc(0)

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

/** For ranges that are mostly short, such as keys. Returns where the copy ends. A negative length copies nothing. */
export function copyWords(from: DataView, start: number, length: number, to: DataView, at: number): number {
  let done = 0
  for (; done + WORD_BYTES <= length; done += WORD_BYTES)
    to.setInt32(at + done, from.getInt32(start + done, true), true)
  for (; done < length; done++) to.setInt8(at + done, from.getInt8(start + done))
  return at + done
}

/**
 * Copies many short byte ranges from one buffer to another. `Buffer.copy` spends over 100 ns on each call before it
 * moves a byte, much of it in finding the memory behind the buffer. A copier remembers that memory between calls, so
 * give each pair of buffers a copier of its own.
 */
export class Copier {
  private from: Buffer = NO_BYTES
  private to: Buffer = NO_BYTES
  private source = viewOf(NO_BYTES)
  private target = viewOf(NO_BYTES)
  private memory = this.source.buffer
  private sourceOffset = 0

  /** Returns where the copy ends. A negative length copies nothing. The two ranges must not overlap. */
  copy(from: Buffer, start: number, length: number, to: Buffer, at: number): number {
    if (from !== this.from) this.readFrom(from)
    if (length >= LONG_BYTES) {
      to.set(new Uint8Array(this.memory, this.sourceOffset + start, length), at)
      return at + length
    }
    if (to !== this.to) this.writeTo(to)
    return copyWords(this.source, start, length, this.target, at)
  }

  private readFrom(from: Buffer): void {
    this.from = from
    this.source = viewOf(from)
    this.memory = this.source.buffer
    this.sourceOffset = from.byteOffset
  }

  private writeTo(to: Buffer): void {
    this.to = to
    this.target = viewOf(to)
  }
}
