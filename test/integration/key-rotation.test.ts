import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { createMigration, kafka, waitFor } from '../support/index.ts'

test('two workers ride out a bad keyset file and change keys under live traffic, and every record opens', async () => {
  const m = await createMigration({ partitions: 4 })
  const file = join(m.folder, 'keyset.json')
  const workers = ['a', 'b'].map((id) => m.start(['run'], { env: { RESEAL_INSTANCE_ID: id } }))
  async function underTraffic<Result>(step: Promise<Result>): Promise<Result> {
    let done = false
    const settled = step.finally(() => {
      done = true
    })
    const traffic = waitFor('the step', () => m.produce(20).then(() => done))
    return (await Promise.all([settled, traffic]))[0]
  }
  const bothLog = (wanted) => underTraffic(Promise.all(workers.map((worker) => worker.waitForLog(wanted))))

  await underTraffic(waitFor('both workers', async () => (await kafka.describeGroup(m.group)).members.length === 2))
  writeFileSync(file, '{"primaryKeyId":')
  await bothLog(/old keys stay in force/)
  await m.caughtUp()

  writeFileSync(file, JSON.stringify(m.keyset))
  const { keyId } = (await underTraffic(m.run(['keys', 'add', file, '--type', 'xaes-256-gcm', '--json']))).json()
  await underTraffic(m.run(['keys', 'promote', file, String(keyId)]))
  await bothLog((line) => line.primaryKeyId === keyId)
  await m.produce(20)
  await m.caughtUp()
  expect((await Promise.all(workers.map((worker) => worker.stop()))).map(({ code }) => code)).toEqual([0, 0])

  const { output } = await m.assertExactlyOnce({ keyset: JSON.parse(readFileSync(file, 'utf8')) })
  for (const partition of [0, 1, 2, 3]) {
    const ids = output.filter((record) => record.partition === partition).map(({ value }) => value.readUInt32BE(1))
    expect([ids[0], ids.at(-1)]).toEqual([m.keyset.primaryKeyId, keyId])
  }
})
