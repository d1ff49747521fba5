import { NULL_LENGTH, type Spans, SpanWriter } from '../bytes/index.ts'
import type { Failures } from './failures.ts'
import { Pieces } from './pieces.ts'
import { NO_PREFIX, type PrefixType, prefixEnd } from './prefix.ts'

export interface Prefix {
  readonly type: PrefixType
  readonly keep: boolean
}

/** How the piece of the part at this place in the list is written into a document. */
export type FieldForm = (part: number) => 'base64' | 'text' | 'counted'

/** Where a route's ciphertext lies in its values. `join` refers to the latest `split`. */
export interface ValueSite {
  split(values: Spans, failures: Failures): Pieces[]
  /** The first `count` values, with each part's pieces replaced. */
  join(count: number, replacements: readonly Spans[], failures: Failures, form: FieldForm): Spans
}

/** What follows the prefix of each value. Null for a value that is too large or has no such prefix. */
export function bodiesOf(
  values: Spans,
  prefix: Prefix | undefined,
  maxBytes: number,
  failures: Failures,
  what = 'value',
): Spans {
  const { count, bytes } = values
  let largest = 0
  for (let record = 0; record < count; record++) largest = Math.max(largest, values.lengths[record])
  if (prefix === undefined && largest <= maxBytes) return values

  const starts = values.starts.slice(0, count)
  const lengths = values.lengths.slice(0, count)
  for (let record = 0; record < count; record++) {
    if (lengths[record] === NULL_LENGTH) continue
    const end = starts[record] + lengths[record]
    const start = prefix ? prefixEnd(prefix.type, bytes, starts[record], end) : starts[record]
    if (lengths[record] > maxBytes) {
      failures.add(record, 'too-large', `The ${what} has ${lengths[record]} bytes, and the limit is ${maxBytes}.`)
    } else if (start === NO_PREFIX) {
      failures.add(record, 'bad-layout', 'The value does not start with the prefix that the route names.')
    } else {
      starts[record] = start
    }
    lengths[record] = failures.has(record) ? NULL_LENGTH : end - start
  }
  return { count, bytes, starts, lengths }
}

export const NONE: Spans = new SpanWriter()

export class WholeValue implements ValueSite {
  private values = NONE
  private bodies = NONE
  private readonly output = new SpanWriter()

  constructor(
    private readonly prefix: Prefix | undefined,
    private readonly maxBytes: number,
  ) {}

  split(values: Spans, failures: Failures): Pieces[] {
    this.values = values
    this.bodies = bodiesOf(values, this.prefix, this.maxBytes, failures)
    return [new Pieces(this.bodies)]
  }

  join(count: number, [replaced]: readonly Spans[]): Spans {
    if (!this.prefix?.keep) return replaced
    const { values, bodies, output } = this
    output.clear()
    for (let record = 0; record < count; record++) {
      const length = replaced.lengths[record]
      if (length === NULL_LENGTH) {
        output.advance(NULL_LENGTH)
        continue
      }
      const kept = bodies.starts[record] - values.starts[record]
      output.reserve(kept + length)
      for (let at = 0; at < kept; at++) output.bytes[output.end + at] = values.bytes[values.starts[record] + at]
      replaced.bytes.copy(output.bytes, output.end + kept, replaced.starts[record], replaced.starts[record] + length)
      output.advance(kept + length)
    }
    return output
  }
}

/** For a route that reseals only keys or headers. */
export class UntouchedValue implements ValueSite {
  private values = NONE

  split(values: Spans): Pieces[] {
    this.values = values
    return []
  }

  join(count: number): Spans {
    const { bytes, starts, lengths } = this.values
    return { count, bytes, starts, lengths }
  }
}
