import { createCipheriv, createDecipheriv, pbkdf2Sync, randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { aessiv } from '@noble/ciphers/aes.js'
import fc from 'fast-check'
import { compactDecrypt } from 'jose'
import { describe, expect, test, vi } from 'vitest'
import { sliceSpans, spanAt, spansOf } from '../bytes/index.ts'
import { addKey, createKeyset, parseKeysetFile, promoteKey } from '../envelope/index.ts'
import { ResealError, reasonName } from '../errors/index.ts'
import { useModuleRunner } from '../legacy/index.ts'
import { createComparer, createTransformer } from './index.ts'
import { INPUT_LIMITS } from './limits.ts'

const SECRET = Buffer.alloc(32, 1)
const OTHER_SECRET = Buffer.alloc(32, 2)
const RECIPE = { preset: 'iv-prefix', cipher: 'aes-256-cbc', encoding: 'base64', secret: SECRET }
const KEYS = { keyset: createKeyset(), deterministic: createKeyset('aes-256-siv') }
const BOUND = { envelope: { format: 'tink', aad: 'key' } }

const bytes = (value) => (value === null || value === undefined ? null : Buffer.from(value))
const route = (settings) => ({ recipes: [RECIPE], envelope: { format: 'tink', aad: 'none' }, ...settings })
const material = (keyset, length) =>
  keyset.keys
    .find(({ id }) => id === keyset.primaryKeyId)
    .serialized.export()
    .subarray(-length)

function cbc(text, key, iv) {
  const cipher = createCipheriv('aes-256-cbc', key, iv)
  return Buffer.concat([cipher.update(text), cipher.final()])
}

function old(text, key = SECRET) {
  const iv = Buffer.alloc(16, text.length)
  return Buffer.concat([iv, cbc(text, key, iv)]).toString('base64')
}

function open(envelope, aad = '', keyset = KEYS.keyset) {
  const sealed = typeof envelope === 'string' ? Buffer.from(envelope, 'base64') : envelope
  expect([sealed[0], sealed.readUInt32BE(1)]).toEqual([1, keyset.primaryKeyId])
  const decipher = createDecipheriv('aes-256-gcm', material(keyset, 32), sealed.subarray(5, 17))
  decipher.setAAD(Buffer.from(aad)).setAuthTag(sealed.subarray(-16))
  return Buffer.concat([decipher.update(sealed.subarray(17, -16)), decipher.final()]).toString()
}

const openSiv = (envelope) =>
  Buffer.from(aessiv(material(KEYS.deterministic, 64), new Uint8Array()).decrypt(envelope.subarray(5))).toString()

/** Each entry is a value, or `{ key, value, headers: [[name, value]] }`. */
function recordsOf(entries) {
  const list = entries.map((entry) => (entry?.constructor === Object ? entry : { value: entry }))
  const [keys, values] = ['key', 'value'].map((part) => spansOf(list.map((record) => bytes(record[part]))))
  const view = (from, to) => ({
    count: to - from,
    keys: sliceSpans(keys, from, to),
    values: sliceSpans(values, from, to),
    headerCounts: Int32Array.from(list.slice(from, to), ({ headers = [] }) => headers.length),
    headers: (i) => (list[from + i].headers ?? []).map(([name, value]) => ({ name: bytes(name), value: bytes(value) })),
    slice: (start, end) => view(from + start, from + end),
  })
  return view(0, list.length)
}

/** Copies out each record of a result, or the reason why it failed. */
function entriesOf(result, records) {
  return Array.from({ length: result.count }, (_, i) => {
    if (result.reasons[i] !== 0) return reasonName(result.reasons[i])
    const headers = (result.headers.get(i) ?? records.headers(i)).map((h) => [h.name.toString(), bytes(h.value)])
    return { key: bytes(spanAt(result.keys, i)), value: bytes(spanAt(result.values, i)), headers }
  })
}

async function run(settings, entries, keys = KEYS) {
  const transformer = createTransformer(route(settings), keys)
  const records = recordsOf(entries)
  const outcomes = await transformer.transform(records)
  const tried = entries.map((_, index) => outcomes.wasTried(index))
  return { transformer, outcomes, tried, output: entriesOf(outcomes, records) }
}

describe('a whole value', () => {
  test('is sealed, a tombstone stays one, and a failure spends no nonce', async () => {
    const { output, outcomes, tried, transformer } = await run({}, [
      old('one'),
      null,
      '%%%',
      { key: 'k', value: old('') },
    ])
    expect([open(output[0].value), output[1].value, output[2]]).toEqual(['one', null, 'bad-encoding'])
    expect([output[3].key.toString(), open(output[3].value)]).toEqual(['k', ''])
    expect(tried).toEqual([true, false, true, true])
    expect([...outcomes.seals]).toEqual([[KEYS.keyset.primaryKeyId, 2]])
    expect(transformer.explain(2)).toMatch(/encoding/)
  })

  test('is resealed without parsing a header', async () => {
    const records = { ...recordsOf([old('one')]), headers: vi.fn() }
    await createTransformer(route(), KEYS).transform(records)
    expect(records.headers).not.toHaveBeenCalled()
  })

  test('is bound to its key with aad: key, and to nothing if that is null', async () => {
    const { output } = await run(BOUND, [{ key: 'k1', value: old('one') }, old('two')])
    expect([open(output[0].value, 'k1'), open(output[1].value)]).toEqual(['one', 'two'])
  })

  test('takes its IV from the last header of that name', async () => {
    const iv = randomBytes(16)
    const recipes = [{ ...RECIPE, layout: '<ciphertext>', encoding: 'raw', iv: { header: 'iv' } }]
    const value = cbc('one', SECRET, iv)
    const headers = [Buffer.alloc(16), iv].map((each) => ['iv', each])
    const { output } = await run({ recipes }, [{ value }, { value, headers }])
    expect([output[0], open(output[1].value)]).toEqual(['bad-layout', 'one'])
  })

  test('is refused past the size limit, and its neighbours are not', async () => {
    const { output } = await run({}, [Buffer.alloc(INPUT_LIMITS.bytes + 1, 'A'), old('two')])
    expect([output[0], open(output[1].value)]).toEqual(['too-large', 'two'])
  })
})

describe('fields', () => {
  const fields = ['$.card', '$.items[*].ssn']

  test('are sealed where they stand, and every other byte is kept', async () => {
    const document = (a, b, c) =>
      `{ "id":9007199254740993, "items":[{"ssn":"${a}"},{"ssn":null},{"ssn" : "${b}"}],"card":"${c}","é":"\\u00e9"}\n`
    const input = document(old('a'), old('b').replaceAll('/', '\\/'), old('c'))
    const { output, outcomes } = await run({ fields, ...BOUND }, [{ key: 'k', value: input }])
    const { items, card } = JSON.parse(output[0].value)
    const sealed = [items[0].ssn, items[2].ssn, card]
    expect(sealed.map((field) => open(field, 'k'))).toEqual(['a', 'b', 'c'])
    expect(output[0].value.toString()).toBe(document(...sealed))
    expect(outcomes.fieldMatches).toEqual([1, 2])
  })

  test('fail the whole record if one fails, and then none is sealed', async () => {
    const failing = JSON.stringify({ card: old('c'), items: [{ ssn: old('a') }, { ssn: 'in the clear!' }] })
    const entries = [failing, 'no JSON', '{"card":4111}', JSON.stringify({ card: old('d') })]
    const { output, outcomes, transformer } = await run({ fields }, entries)
    expect(output.slice(0, 3)).toEqual(['bad-encoding', 'bad-document', 'bad-document'])
    expect(open(JSON.parse(output[3].value).card)).toBe('d')
    expect([...outcomes.seals.values()]).toEqual([1])
    expect(transformer.explain(0)).toMatch(/^In \$\.items\[\*\]\.ssn: /)
    expect([0, 1, 2].map(transformer.explain).join()).not.toMatch(/clear|no JSON|4111/)
  })

  test('that are absent leave the document as it is, and out of the breaker’s count', async () => {
    const { output, tried } = await run({ fields, key: true }, [{ key: old('k'), value: '{"a": 1}' }, null])
    expect([output[0].value.toString(), output[1].value, tried]).toEqual(['{"a": 1}', null, [false, false]])
  })

  test('may have recipes of their own, with an IV in a sibling', async () => {
    const iv = { sibling: 'iv', encoding: 'hex' }
    const own = { ...RECIPE, name: 'split', secret: OTHER_SECRET, layout: '<ciphertext>', iv }
    const item = (text, fill) => ({
      ssn: cbc(text, OTHER_SECRET, Buffer.alloc(16, fill)).toString('base64'),
      iv: Buffer.alloc(16, fill).toString('hex'),
    })
    const entries = [{ card: old('c'), items: [item('a', 1), item('b', 2)] }, { items: [{ ssn: item('a', 1).ssn }] }]
    const settings = { fields: ['$.card', { path: fields[1], recipes: [own] }] }
    const { output, outcomes, transformer } = await run(
      settings,
      entries.map((entry) => JSON.stringify(entry)),
    )
    const { card, items } = JSON.parse(output[0].value)
    expect([card, items[0].ssn, items[1].ssn].map((field) => open(field))).toEqual(['c', 'a', 'b'])
    const recipes = [...outcomes.recipes].map((recipe) => transformer.recipeNames[recipe])
    expect([output[1], recipes]).toEqual(['bad-layout', ['iv-prefix', 'split for $.items[*].ssn']])
  })

  test('may be objects that a recipe takes apart', async () => {
    const recipes = [{ ...RECIPE, encoding: 'raw', layout: { iv: '<iv:hex>', data: '<ciphertext:hex>' } }]
    const iv = randomBytes(16)
    const card = { iv: iv.toString('hex'), data: cbc('c', SECRET, iv).toString('hex') }
    const { output } = await run({ recipes, fields }, [JSON.stringify({ card })])
    expect(open(JSON.parse(output[0].value).card)).toBe('c')
  })

  test('are JWE that jose opens, but for deterministic ones, which stay equal across records', async () => {
    const settings = { fields: ['$.a', { path: '$.b', deterministic: true }], envelope: { format: 'jwe', aad: 'none' } }
    const value = JSON.stringify({ a: old('one'), b: old('two') })
    const { output, outcomes } = await run(settings, [value, value])
    const [first, second] = output.map((record) => JSON.parse(record.value))
    const { plaintext } = await compactDecrypt(first.a, material(KEYS.keyset, 32))
    expect([Buffer.from(plaintext).toString(), openSiv(Buffer.from(first.b, 'base64'))]).toEqual(['one', 'two'])
    expect([first.a === second.a, first.b === second.b]).toEqual([false, true])
    expect([...outcomes.seals]).toEqual([[KEYS.keyset.primaryKeyId, 2]])
  })

  test('with slow keys end a batch between records, never inside one', async () => {
    const recipes = [
      { preset: 'openssl-enc', cipher: 'aes-256-cbc', encoding: 'base64', iterations: 2, secret: SECRET },
    ]
    const salted = (text) => {
      const salt = randomBytes(8)
      const derived = pbkdf2Sync(SECRET, salt, 2, 48, 'sha256')
      const ciphertext = cbc(text, derived.subarray(0, 32), derived.subarray(32))
      return Buffer.concat([Buffer.from('Salted__'), salt, ciphertext]).toString('base64')
    }
    const texts = [0, 1, 2].map((record) => Array.from({ length: 150 }, (_, field) => `${record}.${field}`))
    const records = recordsOf(texts.map((list) => JSON.stringify({ list: list.map(salted), one: salted('one') })))
    const transformer = createTransformer(route({ recipes, fields: ['$.list[*]', '$.one'] }), KEYS)
    let now = 0
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => (now += 1000))
    try {
      for (const [done, list] of texts.entries()) {
        const outcomes = await transformer.transform(records.slice(done, 3))
        expect([outcomes.count, outcomes.fieldMatches]).toEqual([1, [150, 1]])
        const document = JSON.parse(spanAt(outcomes.values, 0))
        expect([...document.list, document.one].map((field) => open(field))).toEqual([...list, 'one'])
      }
    } finally {
      clock.mockRestore()
    }
  })
})

describe('headers and keys', () => {
  test('each header of a listed name is sealed, and order and nulls are kept', async () => {
    const headers = [old('a'), 'as it is', null, old('b')].map((value, at) => [at === 1 ? 'other' : 'ssn', value])
    const entries = [{ value: 'x', headers: [['ssn', '%']] }, { value: 'clear', headers }, 'none']
    const { output, outcomes, transformer } = await run({ fields: 'none', headers: ['ssn'] }, entries)
    const [a, other, absent, b] = output[1].headers
    expect([output[0], output[1].value.toString()]).toEqual(['bad-encoding', 'clear'])
    expect([open(a[1]), other[1].toString(), absent, open(b[1])]).toEqual(['a', 'as it is', ['ssn', null], 'b'])
    expect([[...outcomes.headers.keys()], transformer.fieldPaths]).toEqual([[1], ['header ssn']])
  })

  test.each([{}, { headers: ['ssn'] }])('a record with too many headers is refused: %j', async (route) => {
    const withHeaders = (count) => ({ value: old('v'), headers: Array(count).fill(['h', null]) })
    const { output } = await run(
      route,
      [0, 1].map((more) => withHeaders(INPUT_LIMITS.headers + more)),
    )
    expect([open(output[0].value), output[1]]).toEqual(['v', 'too-large'])
  })

  test('an empty header or key stays empty, and compares equal', async () => {
    const settings = route({ headers: ['h'], key: true, ...BOUND })
    const entries = [
      { key: '', value: old('one'), headers: [['h', '']] },
      { key: old('k'), value: old('two') },
    ]
    const { output } = await run(settings, entries)
    expect([String(output[0].key), open(output[0].value), String(output[0].headers[0][1])]).toEqual(['', 'one', ''])
    expect(openSiv(output[1].key)).toBe('k')
    const comparer = createComparer(settings, KEYS)
    const [before, after] = [recordsOf(entries), recordsOf(output)]
    expect(entriesOf(comparer.output(after), after)).toEqual(entriesOf(await comparer.input(before), before))
  })

  test('a key is sealed alike for a value and its tombstone, and the value is bound to the sealed key', async () => {
    const entries = [{ key: old('k'), value: old('v') }, { key: old('k') }, old('w'), { key: '%' }]
    const { output, tried } = await run({ key: true, ...BOUND }, entries)
    expect([openSiv(output[0].key), open(output[0].value, output[0].key)]).toEqual(['k', 'v'])
    expect(output[1]).toMatchObject({ key: output[0].key, value: null })
    expect([output[2].key, output[3], tried]).toEqual([null, 'bad-encoding', [true, false, true, true]])
  })

  test('deterministic parts need AES-SIV keys, and nothing else may use them', () => {
    const { keyset, deterministic } = KEYS
    expect(() => createTransformer(route({ key: true }), { keyset })).toThrow(/needs a deterministicKeyset/)
    expect(() => createTransformer(route({ key: true }), { keyset, deterministic: keyset })).toThrow(/must hold/)
    expect(() => createTransformer(route(), { keyset: deterministic })).toThrow(/cannot hold/)
  })
})

describe('a schema-registry prefix', () => {
  const framed = (hex, body) => Buffer.concat([Buffer.from(hex, 'hex'), Buffer.from(body)])

  test.each([
    ['confluent', '000000002a'],
    ['confluent', `01${'ab'.repeat(16)}`],
    ['confluent-protobuf', '000000002a00'],
    ['confluent-protobuf', '000000002a04028001'],
    [3, 'abcdef'],
  ])('of type %s such as %s is kept or dropped', async (type, hex) => {
    const length = hex.length / 2
    const [kept, tombstone] = (await run({ prefix: { type, keep: true } }, [framed(hex, old('v')), null])).output
    const [dropped] = (await run({ prefix: { type, keep: false } }, [framed(hex, old('v'))])).output
    expect([kept.value.toString('hex', 0, length), open(kept.value.subarray(length))]).toEqual([hex, 'v'])
    expect([open(dropped.value), tombstone.value]).toEqual(['v', null])
  })

  test.each([
    ['confluent', ['', '00000000', '020000002a41', '010000002a41']],
    ['confluent-protobuf', ['000000002a', '000000002a01', '000000002a0402', '000000002afeffffff0f00']],
  ])('of type %s must be there in full', async (type, values) => {
    const entries = values.map((hex) => framed(hex, ''))
    expect((await run({ prefix: { type, keep: true } }, entries)).output).toEqual(values.map(() => 'bad-layout'))
  })

  test.each([true, false])('before a document works with keep: %s', async (keep) => {
    const settings = { fields: ['$.a'], prefix: { type: 'confluent', keep } }
    const [{ value }] = (await run(settings, [framed('000000002a', JSON.stringify({ a: old('v') }))])).output
    expect(open(JSON.parse(value.subarray(keep ? 5 : 0)).a)).toBe('v')
  })
})

describe('new keys', () => {
  test('seal from the next batch on, and envelopes of every part are sealed again under them', async () => {
    const settings = { fields: ['$.a'], key: true, ...BOUND }
    const { output } = await run(settings, [{ key: old('k'), value: JSON.stringify({ a: old('v') }) }])
    const transformer = createTransformer(route({ ...settings, recipes: [{ preset: 'envelope' }] }), KEYS)
    const added = addKey(KEYS.keyset)
    const keyset = promoteKey(added, added.keys[1].id)
    transformer.useKeys({ ...KEYS, keyset })
    const records = recordsOf(output)
    const [again] = entriesOf(await transformer.transform(records), records)
    expect([again.key, open(JSON.parse(again.value).a, again.key, keyset)]).toEqual([output[0].key, 'v'])
  })

  test('that do not fit leave the old ones in force', async () => {
    const transformer = createTransformer(route({ envelope: { format: 'jwe', aad: 'none' } }), KEYS)
    expect(() => transformer.useKeys({ keyset: createKeyset('xaes-256-gcm') })).toThrow(ResealError)
    const { seals } = await transformer.transform(recordsOf([old('v')]))
    expect([...seals.keys()]).toEqual([KEYS.keyset.primaryKeyId])
  })
})

describe('the comparer', () => {
  const ALL = { fields: ['$.a', { path: '$.b[*]', deterministic: true }], headers: ['h'], key: true, ...BOUND }
  const entry = ({ a = 'a', b = ['b'], h = 'h', key = 'k', id = 1 } = {}) => ({
    key: old(key),
    value: JSON.stringify({ id, a: old(a), b: b.map((text) => old(text)) }),
    headers: [['h', old(h)]],
  })

  async function compare(settings, input, output, keys = KEYS) {
    const comparer = createComparer(route(settings), keys)
    const [before, after] = [input, output].map(recordsOf)
    const results = [await comparer.input(before), comparer.output(after)]
    return { input: entriesOf(results[0], before), output: entriesOf(results[1], after), explain: results[1].explain }
  }

  test('finds output equal to input, whatever the route, and fails the input records that migrating fails', async () => {
    const text = fc.string({ maxLength: 40 })
    const settings = fc.record({
      fields: fc.constantFrom(undefined, 'none', ALL.fields),
      headers: fc.constant(['h']),
      key: fc.boolean(),
      prefix: fc.constantFrom(undefined, { type: 2, keep: true }, { type: 2, keep: false }),
      envelope: fc.constantFrom(BOUND.envelope, { format: 'tink', aad: 'none' }, { format: 'jwe', aad: 'none' }),
    })
    const parts = fc.record({ a: text, b: fc.array(text, { maxLength: 3 }), h: text, key: text })
    const damage = fc.constantFrom(
      {},
      {},
      {},
      { value: null },
      { value: '!!?' },
      { key: '?' },
      { headers: [['h', '?']] },
    )
    await fc.assert(
      fc.asyncProperty(settings, fc.array(fc.tuple(parts, damage), { minLength: 1 }), async (chosen, list) => {
        const input = list.map(([plain, change]) => {
          const value = (chosen.prefix ? '>>' : '') + (chosen.fields ? entry(plain).value : old(plain.a))
          return { ...entry(plain), value, ...change }
        })
        const { output } = await run(chosen, input)
        const isSealed = (record) => typeof record !== 'string'
        const compared = await compare(chosen, input, output.filter(isSealed))
        expect(compared.input.filter(isSealed)).toEqual(compared.output)
        expect(compared.input.map((r) => isSealed(r) || r)).toEqual(output.map((r) => isSealed(r) || r))
        for (const [index, [, change]] of list.entries()) {
          if (Object.keys(change).length === 0) expect(isSealed(output[index])).toBe(true)
        }
      }),
      { seed: 5, numRuns: 120 },
    )
  })

  test.each([{ a: 'x' }, { b: ['x'] }, { b: [] }, { h: 'x' }, { key: 'x' }, { id: 2 }])(
    'tells a record from the well-sealed output of one with %j',
    async (change) => {
      const { input, output } = await compare(ALL, [entry()], (await run(ALL, [entry(change)])).output)
      expect(output[0].value).toBeInstanceOf(Buffer)
      expect(output).not.toEqual(input)
    },
  )

  test('still reads a frozen record with every kind of part', async () => {
    const frozen = JSON.parse(readFileSync(new URL('../../test/frozen/resealed-parts.json', import.meta.url), 'utf8'))
    const [keyset, deterministic] = [frozen.keyset, frozen.deterministicKeyset].map(
      (file) => parseKeysetFile(Buffer.from(JSON.stringify(file))).keyset,
    )
    const [key, value, header] = ['key', 'value', 'header'].map((part) => Buffer.from(frozen.base64[part], 'base64'))
    const before = { ...entry(), value: `\0\0\0\0*${entry().value}` }
    const after = { key, value, headers: [['h', header]] }
    const { input, output } = await compare(frozen.route, [before], [after], { keyset, deterministic })
    expect(output).toEqual([{ key: bytes('k'), value: input[0].value, headers: [['h', bytes('h')]] }])
  })

  test('takes an empty field for the same whether it was left or sealed', async () => {
    const settings = route({ fields: ['$.a', '$.b'] })
    const document = (a) => JSON.stringify({ a, b: old('two') })
    const [left, sealed] = (await run(settings, [document(''), document(old(''))])).output
    expect([JSON.parse(left.value).a, open(JSON.parse(sealed.value).a)]).toEqual(['', ''])
    const comparer = createComparer(settings, KEYS)
    const [before, after] = [recordsOf([document(''), document('')]), recordsOf([left, sealed])]
    expect(entriesOf(comparer.output(after), after)).toEqual(entriesOf(await comparer.input(before), before))
  })

  test('is not misled by plaintext that looks like the document around it', async () => {
    const { output } = await run(ALL, [entry({ b: ['x","y'] })])
    const compared = await compare(ALL, [entry({ b: ['x', 'y'] })], output)
    expect(compared.output).not.toEqual(compared.input)
  })

  test('notices each part that was left unsealed, encrypted or in the clear', async () => {
    const [sealed] = (await run(ALL, [entry()])).output
    const withField = (a) => ({ ...sealed, value: JSON.stringify({ ...JSON.parse(sealed.value), a }) })
    const copies = [withField(old('aa')), withField('a'), withField('='), { ...sealed, headers: [['h', 'h']] }]
    const { output, explain } = await compare(ALL, [entry()], copies)
    expect(output).toEqual(copies.map(() => 'bad-layout'))
    expect([0, 3].map(explain)).toEqual(['In the output, $.a is not sealed.', 'In the output, header h is not sealed.'])
    expect((await compare({}, [old('v')], [old('v'), 'v', ''])).output).toEqual(Array(3).fill('bad-layout'))
    expect((await compare({ key: true }, [entry()], [{ key: 'k' }])).output).toEqual(['bad-layout'])
  })

  test('notices an envelope that was altered, or moved to another key', async () => {
    const [sealed] = (await run(BOUND, [{ key: 'k', value: old('v') }])).output
    const altered = Buffer.from(sealed.value)
    altered[17] ^= 1
    const copies = [
      { ...sealed, value: altered },
      { ...sealed, key: 'other' },
    ]
    expect((await compare(BOUND, [old('v')], copies)).output).toEqual(['auth-failed', 'auth-failed'])
  })
})

test.for([
  ['a fixed key', RECIPE, true],
  ['PBKDF2 with a salt in each record', { preset: 'openssl-enc', iterations: 1000, secret: SECRET }, false],
  ['a module', { module: '/never/loaded.cjs', secret: SECRET }, false],
])('whether a route may be run only to warm up: %s', ([, recipe, expected]) => {
  useModuleRunner(vi.fn())
  const settings = route({ recipes: [RECIPE, { name: 'second', ...recipe }], expect: 'json' })
  expect(createTransformer(settings, KEYS).isQuickAndPure).toBe(expected)
})
