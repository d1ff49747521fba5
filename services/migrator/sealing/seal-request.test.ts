import fc from 'fast-check'
import { expect, test } from 'vitest'
import { fastestAes } from '../../../libs/aes/index.ts'
import { spanAt, spansOf } from '../../../libs/bytes/index.ts'
import { createBatchSealer, createPositionalSealer, plainKeyset } from '../../../libs/envelope/index.ts'
import { newKeyset, openTink } from '../../../test/support/tink.ts'
import { DeferredEnvelopes } from './deferred-envelopes.ts'
import { RequestMemory, sealIntoTargets } from './seal-request.ts'

const UNTOUCHED = 0xaa
const shared = (size) => Buffer.from(new SharedArrayBuffer(size)).fill(UNTOUCHED)

function deferred(type, plaintexts, aads) {
  const keyset = newKeyset(type)
  const sealer = createBatchSealer(plainKeyset(JSON.stringify(keyset)))
  return {
    keyset,
    envelopes: new DeferredEnvelopes(sealer, sealer.positional, spansOf(plaintexts), aads && spansOf(aads)),
  }
}

test('a request puts each wanted envelope in its place and changes no other byte, whatever the worker does meanwhile', () => {
  const bytes = fc.option(fc.uint8Array({ maxLength: 200, size: 'max' }))
  const record = fc.record({ plaintext: bytes, aad: bytes, isWanted: fc.boolean(), opensTarget: fc.boolean() })
  const memory = new RequestMemory()
  const fillsOnlyItsGaps = (type, isBound, records) => {
    const column = (name) => records.map((each) => each[name])
    const { keyset, envelopes } = deferred(type, column('plaintext'), isBound ? column('aad') : undefined)
    const targets = [shared(8000)]
    const places = []
    for (const [index, { plaintext, isWanted, opensTarget }] of records.entries()) {
      if (plaintext === null || !isWanted) continue
      if (opensTarget) targets.push(shared(8000))
      envelopes.writeLater(index, targets.at(-1), 1 + 300 * index)
      places.push([
        index,
        targets
          .at(-1)
          .subarray(1 + 300 * index)
          .subarray(0, envelopes.lengths[index]),
      ])
    }
    const request = structuredClone({ key: envelopes.key, ...memory.load(envelopes) })
    envelopes.plaintexts.bytes.fill(0)
    envelopes.aads?.bytes.fill(0)
    sealIntoTargets(request, createPositionalSealer(request.key, fastestAes()))

    for (const [index, envelope] of places) {
      const { plaintext, aad } = records[index]
      expect(openTink(keyset, envelope, isBound ? aad : null).plaintext).toEqual(Buffer.from(plaintext))
      envelope.fill(UNTOUCHED)
    }
    expect(targets.every((target) => target.equals(shared(8000)))).toBe(true)
  }
  const inputs = [
    fc.constantFrom('aes-256-gcm', 'xaes-256-gcm'),
    fc.boolean(),
    fc.array(record, { maxLength: 20, size: 'max' }),
  ]
  fc.assert(fc.property(...inputs, fillsOnlyItsGaps), { seed: 17, numRuns: 200 })
})

test('read as any other spans, they are sealed once and at once', () => {
  const { keyset, envelopes } = deferred('aes-256-gcm', [Buffer.from('paid'), null, Buffer.alloc(0)])
  const first = Buffer.from(spanAt(envelopes, 0))
  expect([0, 2].map((index) => `${openTink(keyset, spanAt(envelopes, index)).plaintext}`)).toEqual(['paid', ''])
  expect([spanAt(envelopes, 0), spanAt(envelopes, 1)]).toEqual([first, null])
})

test('a target that the thread could not write to is refused', () => {
  const { envelopes } = deferred('aes-256-gcm', [Buffer.from('paid')])
  expect(() => envelopes.writeLater(0, Buffer.alloc(100), 0)).toThrow('not shared memory')
})
