const SIZE_BYTES = 4

/** Cuts a byte stream into Kafka's size-prefixed frames. */
export class FrameReader {
  private readonly prefix = Buffer.alloc(SIZE_BYTES)
  private readonly scratch = Buffer.allocUnsafeSlow(16 * 1024)
  /** The size prefix or the frame, whichever is being read. */
  private target: Buffer = this.prefix
  private filled = 0

  constructor(
    /** Gives the buffer for a frame, and throws if the size cannot be right. */
    private readonly allocate: (size: number) => Buffer,
    private readonly onFrame: (frame: Buffer) => void,
  ) {}

  /** Where a socket should put its next bytes: for a large frame, in the place where they will stay. */
  space(): Buffer {
    return this.target.length - this.filled > this.scratch.length ? this.target.subarray(this.filled) : this.scratch
  }

  /** `count` bytes have been put in the latest `space`. */
  wrote(count: number, space: Uint8Array): void {
    if (space === this.scratch) this.push(this.scratch.subarray(0, count))
    else this.advance(count)
  }

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; ) {
      const copied = chunk.copy(this.target, this.filled, at)
      at += copied
      this.advance(copied)
    }
  }

  private advance(count: number): void {
    this.filled += count
    if (this.filled < this.target.length) return
    const full = this.target
    this.filled = 0
    this.target = full === this.prefix ? this.allocate(full.readInt32BE(0)) : this.prefix
    if (full !== this.prefix) this.onFrame(full)
  }
}
