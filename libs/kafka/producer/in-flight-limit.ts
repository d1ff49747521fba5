const MIN_BYTES = 64 * 1024
const INITIAL_BYTES = 2 * 2 ** 20
/**
 * The largest limit. Nothing can be sent during the seven or so round trips of a commit, and a worker fills about this
 * much for each millisecond of one. So distant brokers get a larger limit, which costs as much memory. Next to
 * the brokers it has to hold what a worker writes between two looks at its sockets, which is when it learns of answers.
 */
const MAX_BYTES = { near: 16 * 2 ** 20, far: 96 * 2 ** 20, perRoundTripMs: 2 * 2 ** 20 }
/** Fractions of the transaction time-out. */
const QUICK = 0.1
const SLOW = 0.25
/** A link may pass a short burst faster than it passes more, so one answer is trusted only this far. */
const MAX_GROWTH = 32

/** What the limit grows to if the brokers keep up. */
export function mostInFlightBytes(roundTripMs: number): number {
  return Math.min(MAX_BYTES.far, Math.max(MAX_BYTES.near, roundTripMs * MAX_BYTES.perRoundTripMs))
}

/**
 * The limit on a producer's in-flight bytes: those that are written but not yet acknowledged. All of them must reach
 * the brokers before their transaction times out, so the limit shrinks when brokers are slow. Otherwise no transaction
 * would ever commit. It grows with what the brokers have been seen to take quickly, so it is back within a few
 * round trips after a stall.
 */
export class InFlightLimit {
  bytes = INITIAL_BYTES

  constructor(private readonly timeoutMs: number) {}

  /** Call it for each acknowledged request, with the bytes that were on the wire once it was sent. */
  onAcknowledged(sentBytes: number, elapsedMs: number, roundTripMs: number): void {
    // At the same speed, this many times as much would still arrive quickly.
    const room = (QUICK * this.timeoutMs) / Math.max(elapsedMs - roundTripMs, 1)
    if (room < 1) return
    const most = mostInFlightBytes(roundTripMs)
    this.bytes = Math.min(most, Math.max(this.bytes, Math.min(Math.max(2, room / 2), MAX_GROWTH) * sentBytes))
  }

  /** Call it after each wait for acknowledgements, whether or not they came. */
  onWaited(elapsedMs: number): void {
    if (elapsedMs > SLOW * this.timeoutMs) this.bytes = Math.max(MIN_BYTES, this.bytes / 4)
  }
}
