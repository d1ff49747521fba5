import { describe, expect, test } from 'vitest'
import {
  createMigration,
  headerOf,
  kafka,
  legacyDecrypt,
  legacyEncrypt,
  openTink,
  RECIPE,
  waitFor,
} from '../support/index.ts'

const OLDER = 'the older password'
const files = { 'older.txt': OLDER }
const both = { recipes: [RECIPE, { ...RECIPE, secret: { file: 'older.txt' } }], breaker: false }
const plaintextOf = (value) => legacyDecrypt(value) ?? legacyDecrypt(value, { password: OLDER })

describe.concurrent('reseal dlq redrive', () => {
  test('writes each letter that now succeeds once, through a kill -9, and leaves the others open and as they were', async () => {
    const config = { kafka: { brokers: kafka.brokers, sessionTimeoutMs: 3000 } }
    const m = await createMigration({ files, route: { breaker: false } })
    await m.produce(300, { damagedEvery: 30 })
    await m.produce(1500, { password: OLDER })
    await m.run(['run', '--until-end'])
    const letters = await kafka.read(m.deadLetter)
    const redrive = (...flags) =>
      m.start(['dlq', 'redrive', '--json', ...flags], { env: { RESEAL_INSTANCE_ID: 'one' } })

    m.configure({ config, route: { ...both, maxRecordsPerSecond: 100 } })
    expect((await redrive('--dry-run').exited).json().routes).toMatchObject([
      { tried: 1510, redriven: 1500, stillOpen: 10 },
    ])
    expect(await kafka.read(m.to)).toHaveLength(290)
    const killed = redrive()
    await waitFor('some of it', async () => (await kafka.read(m.to)).length > 310)
    await killed.stop('SIGKILL')
    m.configure({ config, route: both })
    expect((await redrive('--workers', '2').exited).code).toBe(0)
    const again = (await redrive().exited).json()
    expect(again.routes).toMatchObject([{ tried: 10, redriven: 0, stillOpen: 10, reasons: { 'bad-length': 10 } }])

    const { output, deadLetters } = await m.assertExactlyOnce({ plaintextOf })
    expect(deadLetters).toEqual(letters)
    expect(output.at(-1).headers.map(([name]) => name)).toEqual(['order-id', 'reseal.redriven', 'reseal.source'])
  })

  test('on a compacted output it needs the workers stopped, and overwrites no newer value or tombstone', async () => {
    const m = await createMigration({
      partitions: 1,
      files,
      route: { breaker: false },
      topicConfigs: { 'cleanup.policy': 'compact' },
    })
    const old = (key, text = 'old') => ({ key, value: legacyEncrypt(text, { password: OLDER }) })
    const newer = [
      { key: 'updated', value: legacyEncrypt('new') },
      { key: 'deleted', value: null },
      old('twice', 'second'),
    ]
    await kafka.produce(m.from, [old('updated'), old('deleted'), old('current'), old('twice'), ...newer])
    const worker = m.start(['run'])
    await m.caughtUp()
    m.configure({ route: both })
    const refused = await m.run(['dlq', 'redrive'])
    expect(refused.code).toBe(1)
    expect(refused.stderr).toContain('Stop the workers')

    await worker.stop()
    expect((await m.run(['dlq', 'redrive', '--json'])).json().routes).toMatchObject([
      { redriven: 2, superseded: 3, stillOpen: 0 },
    ])
    const latest = (await kafka.read(m.to)).map(({ key, value }) => [
      `${key}`,
      value && `${openTink(m.keyset, value).plaintext}`,
    ])
    expect(latest).toEqual([
      ['updated', 'new'],
      ['deleted', null],
      ['current', 'old'],
      ['twice', 'second'],
    ])
    const markers = await kafka.read(`${m.deadLetter}.resolved`)
    expect(markers.map(({ key, value }) => `${key} ${value}`)[2]).toBe(`${m.deadLetter}:0:2 redriven`)
    expect(headerOf((await kafka.read(m.to))[2], 'reseal.source')).toBe(`${m.from}:0:2`)
  })

  test('on a compacted output with encrypted keys, it refuses to guess at a newer record that it cannot read', async () => {
    const config = { deterministicKeyset: 'siv.json' }
    const route = { key: true, breaker: false }
    const m = await createMigration({
      partitions: 1,
      files,
      config,
      route,
      topicConfigs: { 'cleanup.policy': 'compact' },
    })
    await m.run(['keys', 'create', 'siv.json', '--type', 'aes-256-siv'])
    const record = (key, password) => ({
      key: legacyEncrypt(key, { password }),
      value: legacyEncrypt('text', { password }),
    })
    const damaged = { key: 'damaged', value: 'damaged' }
    await kafka.produce(m.from, [record('updated', OLDER), record('current', OLDER), damaged, record('updated')])
    await m.run(['run', '--until-end'])

    m.configure({ config, route: { ...route, recipes: both.recipes.slice(1) } })
    expect((await m.run(['dlq', 'redrive'])).stderr).toContain('cannot read offset 3')
    m.configure({ config, route: { ...route, ...both } })
    const { routes } = (await m.run(['dlq', 'redrive', '--json'])).json()
    expect(routes).toMatchObject([{ redriven: 1, superseded: 1, stillOpen: 1 }])
  })

  test.each([
    ['markers', '.resolved', ['dlq', 'redrive'], 'was redriven before'],
    ['dead letters', '', ['run', '--until-end'], 'would mark new dead letters as resolved'],
  ])('once the %s alone are deleted, nothing is written', async (_, suffix, command, refusal) => {
    const m = await createMigration({ partitions: 1, files, route: { breaker: false } })
    await m.produce(3, { password: OLDER })
    await m.run(['run', '--until-end'])
    m.configure({ route: both })
    await m.run(['dlq', 'redrive'])
    await kafka.deleteTopics([m.deadLetter + suffix])
    await waitFor('the deletion', async () => !(await kafka.listTopics()).includes(m.deadLetter + suffix))
    const refused = await m.run(command)
    expect(refused.code, refused.stderr).toBe(2)
    expect(refused.stderr).toContain(refusal)
    expect(await kafka.read(m.to)).toHaveLength(3)
  })
})
