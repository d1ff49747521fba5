import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { aessiv } from '@noble/ciphers/aes.js'
import { compactDecrypt } from 'jose'
import { expect, test } from 'vitest'
import { createMigration, headerOf, kafka, legacyEncrypt, RECIPE } from '../support/index.ts'

const secretOf = ({ key }, size) => Buffer.from(key[0].keyData.value, 'base64').subarray(-size)

test('fields, a header and the key are resealed, redriven and verified, with every other byte as it was', async () => {
  const OLDER = 'the older password'
  const route = { fields: ['$.cards[*].pan'], headers: ['token'], key: true, envelope: { format: 'jwe' } }
  const config = { deterministicKeyset: 'siv.json' }
  const m = await createMigration({ partitions: 1, route, config, files: { 'older.txt': OLDER } })
  expect((await m.run(['keys', 'create', 'siv.json', '--type', 'aes-256-siv'])).code).toBe(0)
  const document = (pan) => `{ "id":18446744073709551615, "n\\u00e4me":"x",\n"cards":[{"pan":"${pan}"},{"pan":null}]}`
  const order = (index, password) => ({
    key: legacyEncrypt(`customer ${index % 3}`),
    value: document(legacyEncrypt(`pan ${index}`, { password })),
    headers: [
      ['token', legacyEncrypt(`token ${index}`)],
      ['plain', null],
    ],
  })
  await kafka.produce(
    m.from,
    Array.from({ length: 30 }, (_, index) => order(index, index === 20 ? OLDER : undefined)),
  )
  expect((await m.run(['run', '--until-end', '--json'])).json().routes).toMatchObject([{ sealed: 29, deadLettered: 1 }])
  m.configure({ config, route: { ...route, recipes: [RECIPE, { ...RECIPE, secret: { file: 'older.txt' } }] } })
  expect((await m.run(['dlq', 'redrive', '--json'])).json().routes).toMatchObject([{ redriven: 1 }])

  const open = async (jwe) => Buffer.from((await compactDecrypt(jwe, secretOf(m.keyset, 32))).plaintext).toString()
  const siv = secretOf(JSON.parse(readFileSync(join(m.folder, 'siv.json'), 'utf8')), 64)
  const output = await kafka.read(m.to)
  for (const record of output) {
    const index = Number(headerOf(record, 'reseal.source').split(':')[2])
    const { pan } = JSON.parse(record.value).cards[0]
    expect(`${record.value}`).toBe(document(pan))
    expect([await open(pan), await open(headerOf(record, 'token'))]).toEqual([`pan ${index}`, `token ${index}`])
    expect(`${Buffer.from(aessiv(siv, Buffer.alloc(0)).decrypt(record.key.subarray(5)))}`).toBe(`customer ${index % 3}`)
  }
  expect([output.length, new Set(output.map(({ key }) => key.toString('hex'))).size]).toEqual([30, 3])
  expect(output.at(-1).headers.map(([name]) => name)).toEqual(['token', 'plain', 'reseal.redriven', 'reseal.source'])
  const verified = await m.run(['verify'])
  expect(verified.code, verified.stdout).toBe(0)
  expect(verified.stdout).toContain('is safe to delete')
})
