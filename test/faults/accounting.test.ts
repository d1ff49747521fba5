// The accounting makes allowances for compaction and redrives. They must not hide a fault.
import { describe, expect, test } from 'vitest'
import { legacyEncrypt, newKeyset } from '../support/index.ts'
import { assertCompactedRoute, assertPlainRoute } from './accounting.ts'
import { SECOND_PASSWORD } from './traffic.ts'

const route = { from: 'in', keyset: newKeyset() }
const header = (name, value) => [name, Buffer.from(String(value))]
const record = (offset, key, value = null) => ({
  partition: 0,
  offset,
  timestamp: 1,
  key: Buffer.from(key),
  value,
  headers: [header('order-id', offset)],
})
const copyOf = (input, source = input.offset) => ({
  ...input,
  headers: [...input.headers, header('reseal.source', `in:0:${source}`)],
})

describe('on a compacted route', () => {
  const [replaced, alone, aborted, latest] = [record(0, 'a'), record(1, 'b'), record(2, 'c'), record(3, 'a')]
  const sent = new Map([replaced, alone, aborted, latest].map((each) => [String(each.offset), each]))
  const account = (input, output) => () => assertCompactedRoute({ input, output, deadLetters: [] }, route, sent)
  const copies = (...inputs) => inputs.map((input) => copyOf(input))

  test('a record whose key has a later one may be gone from the input, or have no copy', () => {
    expect(account([alone, latest], copies(replaced, alone, latest))()).toEqual({ accounted: 3, cleaned: 1 })
    expect(account([replaced, alone, latest], copies(alone, latest))()).toEqual({ accounted: 2, cleaned: 0 })
  })

  test.each([
    ['a key’s last record with no copy', copies(replaced, alone), /in:0:3 is missing/],
    ['two copies of a record that the cleaner removed', copies(replaced, replaced, alone, latest), /twice/],
    [
      'two such copies under different sources',
      [...copies(replaced, alone), copyOf(replaced, 2), copyOf(latest)],
      /twice/,
    ],
    ['an altered copy of such a record', copies({ ...replaced, timestamp: 2 }, alone, latest), /its timestamp/],
    ['a copy of an aborted record', copies(alone, aborted, latest), /no committed input record/],
  ])('%s fails', (_name, output, complaint) => {
    expect(account([alone, latest], output)).toThrow(complaint)
  })
})

test('a repairable dead letter may stay open only if it came after the last redrive began', () => {
  const input = [record(0, 'a', legacyEncrypt('{"id":0}', { password: SECOND_PASSWORD }))]
  const records = { input, output: [], deadLetters: [copyOf(input[0])] }
  expect(assertPlainRoute(records, route, [0])).toBe(0)
  expect(() => assertPlainRoute(records, route, [1])).toThrow(/readable, but a dead letter/)
})
