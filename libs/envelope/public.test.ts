import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { newKeyset, openTink } from '../../test/support/tink.ts'
import { createKeyset, encodeKeyset, formatKeysetFile } from './index.ts'
import { createOpener, createSealer, EnvelopeError, unwrapKeyset } from './public.ts'

const keyset = newKeyset()
const sealer = createSealer(keyset)
const failure = (reason, path?) => expect.objectContaining({ name: EnvelopeError.name, reason, path })

test('the built export opens a value with no addon, no Kafka client and no other package but the cipher library', () => {
  const onlyOurs = `export function resolve(name, context, next) {
    if (!/^(node:|\\.|file:|kafka-reseal|@noble\\/ciphers)/.test(name)) throw new Error('loaded ' + name)
    return next(name, context)
  }`
  const program = `
    import { createRequire, register } from 'node:module'
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(onlyOurs)}`)})
    const { createOpener } = await import('kafka-reseal/envelope')
    const plaintext = createOpener(process.env.KEYSET).open(process.env.ENVELOPE)
    console.log(JSON.stringify([String(plaintext), Object.keys(createRequire(import.meta.url).cache)]))`
  const env = { KEYSET: JSON.stringify(keyset), ENVELOPE: sealer.seal('hello').toString('base64') }
  const output = execFileSync(process.execPath, ['--no-addons', '--input-type=module', '-e', program], { env })
  expect(JSON.parse(String(output))).toEqual(['hello', []])
})

test("a result is the caller's own, and a tombstone stays null", () => {
  const opener = createOpener(Buffer.from(JSON.stringify(keyset)))
  const envelopes = ['one', 'two'].map((text) => sealer.seal(text, { aad: 'key' }))
  const opened = [...envelopes, null].map((envelope) => opener.open(envelope, { aad: Buffer.from('key') }))
  expect(opened).toEqual([Buffer.from('one'), Buffer.from('two'), null])
  expect(String(openTink(keyset, envelopes[0], Buffer.from('key')).plaintext)).toBe('one')
})

test('a failure carries its reason', () => {
  const opener = createOpener(keyset)
  expect(() => opener.open(sealer.seal('x', { aad: 'key' }))).toThrow(failure('auth-failed'))
  expect(() => opener.open(createSealer(newKeyset()).seal('x'))).toThrow(failure('unknown-key'))
  expect(() => opener.open('not base64')).toThrow(failure('bad-encoding'))
  expect(() => opener.open(Buffer.from('{"plain":true}'))).toThrow(failure('bad-layout'))
  expect(() => createOpener('keyset.json')).toThrow(/not its path/)
})

test("a document's fields open, from either keyset and either format, with the rest of its bytes kept", () => {
  const deterministic = encodeKeyset(createKeyset('aes-256-siv'))
  const opener = createOpener(keyset, deterministic)
  const document = (a, b, c) =>
    `{"id": 9223372036854775807, "card":"${a}", "items":[{"s":"${b}"},{"s":null},{"s":"${c}"}]}`
  const sealed = document(
    sealer.seal('é"').toString('base64'),
    createSealer(deterministic).seal('b').toString('base64'),
    createSealer(keyset, { format: 'jwe' }).seal('c'),
  )
  expect(String(opener.openFields(sealed, ['$.card', '$.items[*].s']))).toBe(document('é\\"', 'b', 'c'))
  expect(() => opener.openFields('{"card":"4111"}', ['$.card'])).toThrow(failure('bad-layout', '$.card'))
  expect(() => opener.openFields('{"card":', ['$.card'])).toThrow(failure('bad-document'))
  const binary = JSON.stringify([sealer.seal(Buffer.of(0xff)).toString('base64')])
  expect(() => opener.openFields(binary, ['$[0]'])).toThrow(failure('unexpected-plaintext', '$[0]'))
})

test("a wrapped keyset opens through the caller's own key service", async () => {
  const inner = createKeyset()
  const wrapped = formatKeysetFile({ format: 'json', keyset: { ciphertext: encodeKeyset(inner).reverse() } })
  expect(() => createOpener(wrapped)).toThrow(/unwrapKeyset/)
  const opener = createOpener(await unwrapKeyset(wrapped, async (ciphertext) => ciphertext.reverse()))
  expect(String(opener.open(createSealer(encodeKeyset(inner)).seal('hello')))).toBe('hello')
})
