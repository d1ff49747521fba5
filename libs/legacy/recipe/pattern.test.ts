import { expect, test } from 'vitest'
import { spansOf } from '../../bytes/index.ts'
import { OK } from '../../errors/index.ts'
import { patternCheck } from './pattern.ts'

function faultsOf(check, texts) {
  const faults = new Uint8Array(texts.length).fill(OK)
  check(spansOf(texts.map((text) => Buffer.from(text))), faults, 7)
  return [...faults]
}

test('only the plaintexts that do not match from end to end get the fault', () => {
  expect(faultsOf(patternCheck('\\d{4}'), ['1234', '12345', '0000'])).toEqual([OK, 7, OK])
})

test.each([
  ['exponential', '(a+)+', `${'a'.repeat(80)}!`],
  ['polynomial', '.*a.*a.*a.*a.*b', 'a'.repeat(20_000)],
])('a pattern that takes %s time is stopped, and the next one works', (_, pattern, text) => {
  expect(() => faultsOf(patternCheck(pattern, { ms: 20, msPerMiB: 0 }), [text])).toThrow('takes too long to match')
  expect(faultsOf(patternCheck('a+'), ['aa', 'b'])).toEqual([OK, 7])
})
