import { describe, expect, test } from 'vitest'
import { createKeyset, encodeKeyset } from '../../libs/envelope/index.ts'
import { createSealer } from '../../libs/envelope/public.ts'
import { createMigration, kafka, newKeyset, reseal, scratchFolder, uniqueName } from '../support/index.ts'

describe.concurrent('open --topic', () => {
  test('with no config, prints committed values, and names a record that does not open', async () => {
    const [topic, keyset] = [uniqueName('sealed'), newKeyset()]
    const { seal } = createSealer(keyset)
    await kafka.createTopic({ name: topic, partitions: 2 })
    const aborted = await kafka.begin()
    await aborted.produce(topic, [{ partition: 1, value: seal('aborted') }])
    await aborted.abort()
    const values = [seal('one'), null, Buffer.from('not sealed'), seal('two')]
    await kafka.produce(
      topic,
      values.map((value) => ({ partition: 1, value })),
    )

    const cwd = scratchFolder({ 'k.json': keyset })
    const open = (...args) =>
      reseal(['open', '--keyset', 'k.json', '--brokers', kafka.brokers.join(), ...args], { cwd })
    const all = await open('--topic', topic)
    expect([all.code, all.stdout]).toEqual([1, 'one\ntwo\n'])
    expect(all.stderr).toMatch(/^Partition 1, offset \d: The value is not an envelope/)
    expect(await open('--topic', topic, '--limit', '1')).toMatchObject({ code: 0, stdout: 'one\n' })
    expect(await open('--topic', `${topic}.typo`)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/not exist/),
    })
  })

  test("takes the keysets, the AAD, the fields, the prefix and the sealed key from the topic's route", async () => {
    const deterministic = encodeKeyset(createKeyset('aes-256-siv'))
    const fields = ['$.card', { path: '$.email', deterministic: true }]
    const m = await createMigration({
      route: { envelope: { aad: 'key' }, fields, key: true, prefix: { type: 'confluent' } },
      config: { deterministicKeyset: 'siv.bin' },
      files: { 'siv.bin': deterministic },
    })
    const [gcm, siv] = [createSealer(m.keyset), createSealer(deterministic)]
    const key = siv.seal('order-1')
    const [card, email] = [gcm.seal('4111', { aad: key }), siv.seal('a@example.com')].map((e) => e.toString('base64'))
    const value = `\0\0\0\0\x07${JSON.stringify({ card, email })}`
    await kafka.createTopic({ name: m.to, partitions: 1 })
    await kafka.produce(m.to, [
      { key, value },
      { key, value: null },
      { key: Buffer.of(0xff), value },
    ])

    expect((await m.run(['open', '--topic', m.to, '--json'])).json().records).toEqual([
      { partition: 0, offset: 0, key: 'order-1', value: '{"card":"4111","email":"a@example.com"}' },
      { partition: 0, offset: 1, key: 'order-1', value: null },
      { partition: 0, offset: 2, keyBase64: '/w==', error: 'auth-failed' },
    ])
  })
})
