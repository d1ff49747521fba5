// The checks behind `expect`, which tell a real plaintext from the noise that a wrong key or recipe gives.
import { isUtf8 } from 'node:buffer'
import { type Spans, spansOf } from '../bytes/index.ts'
import { OK } from '../errors/index.ts'
import { parseJson } from './encoding/decoder.ts'
import { FAULT } from './faults.ts'
import { inflateGzip } from './gzip.ts'
import { patternCheck } from './recipe/pattern.ts'
import type { Expect } from './recipe/recipe.ts'
import { checkText } from './text-check.ts'

/** Gives `fault` to each record that has none yet and whose plaintext is not as expected. */
export type PlaintextCheck = (plaintexts: Spans, faults: Uint8Array, fault: number) => void

type Test = (bytes: Buffer, start: number, end: number) => boolean

const TESTS: Readonly<Record<'utf8' | 'json', Test>> = {
  utf8: (bytes, start, end) => isUtf8(bytes.subarray(start, end)),
  json: (bytes, start, end) => {
    const parsed = parseJson(bytes.subarray(start, end))
    return typeof parsed === 'object' && parsed !== null
  },
}

/** Whether plaintexts are checked by the `checkBySchema` of their `RecordContext`, and not here. */
export function needsSchema(expect: Expect | undefined): expect is 'avro' | 'protobuf' {
  return expect === 'avro' || expect === 'protobuf'
}

export function plaintextCheck(expect: Expect): PlaintextCheck {
  if (expect === 'any' || needsSchema(expect)) return () => {}
  if (expect === 'text') return checkText
  if (expect === 'gzip') return checkGzip
  if (typeof expect === 'object') return patternCheck(expect.pattern)
  const test = TESTS[expect]
  return ({ bytes, starts, lengths }, faults, fault) => {
    for (let index = 0; index < faults.length; index++) {
      if (faults[index] === OK && !test(bytes, starts[index], starts[index] + lengths[index])) faults[index] = fault
    }
  }
}

function checkGzip({ bytes, starts, lengths }: Spans, faults: Uint8Array, fault: number): void {
  for (let index = 0; index < faults.length; index++) {
    if (faults[index] !== OK) continue
    const inflated = inflateGzip(bytes.subarray(starts[index], starts[index] + lengths[index]))
    if (inflated === 'not-gzip') faults[index] = fault
    else if (inflated === 'too-large') faults[index] = FAULT.inflated
  }
}

/** Whether one plaintext passes `expect`. */
export function passesExpect(expect: Expect, plaintext: Buffer): boolean {
  const faults = Uint8Array.of(OK)
  plaintextCheck(expect)(spansOf([plaintext]), faults, 1)
  return faults[0] === OK
}
