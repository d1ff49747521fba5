import assert from 'node:assert/strict'
import type { KafkaClient } from './kafka-client.ts'
import { legacyDecrypt } from './legacy.ts'
import { headerOf, type StoredRecord } from './records.ts'
import { openTink, type TinkKeyset } from './tink.ts'

export interface RouteNames {
  readonly from: string
  readonly to: string
  readonly deadLetter: string
  readonly group: string
}

export interface Expectation {
  readonly keyset: TinkKeyset
  /** What an input value must open to, or undefined if it must be a dead letter. `legacyDecrypt` by default. */
  readonly plaintextOf?: (value: Buffer, input: StoredRecord) => string | Buffer | undefined
  /** For output that is more than one envelope with no AAD. Calls to `tink` count in the search for a repeated nonce. */
  readonly open?: (
    value: Buffer,
    output: StoredRecord,
    tink: (envelope: Buffer, aad?: Buffer | null) => Buffer,
  ) => Buffer
}

export interface RouteRecords {
  readonly input: StoredRecord[]
  readonly output: StoredRecord[]
  readonly deadLetters: StoredRecord[]
}

/** Reads the route's topics with the Java client, fails on any broken promise, and returns what it read. */
export async function assertExactlyOnce(kafka: KafkaClient, route: RouteNames & Expectation): Promise<RouteRecords> {
  const [input, output, deadLetters] = await Promise.all(
    [route.from, route.to, route.deadLetter].map((t) => kafka.read(t)),
  )
  assertAccountedFor({ input, output, deadLetters }, route)
  assert.equal(await kafka.lag(route.group, route.from), 0, `${route.group} has lag on ${route.from}`)
  return { input, output, deadLetters }
}

export function assertAccountedFor(records: RouteRecords, route: Expectation & { readonly from: string }): void {
  const { keyset, plaintextOf = (value) => legacyDecrypt(value), open = (value, _, tink) => tink(value) } = route
  const inputs = new Map(records.input.map((input) => [`${route.from}:${input.partition}:${input.offset}`, input]))
  assert.ok(inputs.size > 0, `${route.from} is empty, so there is nothing to check`)
  const sealed = bySource('the output', records.output, inputs)
  const dead = bySource('the dead letters', records.deadLetters, inputs)
  const nonces = new Set<string>()
  const tink = (envelope: Buffer, aad?: Buffer | null): Buffer => {
    const { plaintext, nonce } = openTink(keyset, envelope, aad)
    assert.ok(!nonces.has(nonce), `nonce ${nonce} is repeated`)
    nonces.add(nonce)
    return plaintext
  }

  for (const [source, input] of inputs) {
    const output = sealed.get(source)
    const letter = dead.get(source)
    const expected = input.value === null ? null : plaintextOf(input.value, input)
    assert.ok(output || letter, `${source} is missing`)
    if (letter) assertSame(source, 'value as a dead letter', letter.value, input.value)
    if (!output) {
      assert.ok(
        expected === undefined,
        `${source} is readable, but a dead letter (${letter && headerOf(letter, 'reseal.error')})`,
      )
      continue
    }
    assert.ok(!letter || isRedriven(output), `${source} is both in the output and a dead letter`)
    assert.ok(expected !== undefined, `${source} is unreadable, but was sealed`)
    const opened = output.value && open(output.value, output, tink)
    assertSame(source, 'plaintext', opened, expected === null ? null : Buffer.from(expected))
  }
}

/** Checks all but the value on the way. */
function bySource(where: string, copies: StoredRecord[], inputs: Map<string, StoredRecord>): Map<string, StoredRecord> {
  const found = new Map<string, StoredRecord>()
  const latest = new Map<number, number>()
  const isOurs = (name: string): boolean =>
    /^reseal\.(source|replay|redriven)$/.test(name) ||
    (where !== 'the output' && /^(reseal\.error$|__connect\.errors\.)/.test(name))
  const ownHeaders = ({ headers }: StoredRecord) => headers.filter(([name]) => !isOurs(name))
  for (const copy of copies) {
    const source = headerOf(copy, 'reseal.source') ?? 'a record with no source'
    const input = inputs.get(source)
    assert.ok(input, `${source} is in ${where}, but is no committed input record`)
    assert.ok(!found.has(source), `${source} is in ${where} twice`)
    found.set(source, copy)
    for (const part of ['partition', 'timestamp', 'key'] as const) assertSame(source, part, copy[part], input[part])
    assertSame(source, 'headers', ownHeaders(copy), ownHeaders(input))
    assertSame(source, 'count of source headers', copy.headers.filter(([name]) => name === 'reseal.source').length, 1)
    if (isRedriven(copy)) continue
    assert.ok(input.offset > (latest.get(copy.partition) ?? -1), `${source} is out of order in ${where}`)
    latest.set(copy.partition, input.offset)
  }
  return found
}

function isRedriven(record: StoredRecord): boolean {
  return record.headers.some(([name]) => name === 'reseal.redriven')
}

function assertSame(source: string, part: string, actual: unknown, expected: unknown): void {
  assert.deepEqual(actual, expected, `${source} differs in its ${part}`)
}
