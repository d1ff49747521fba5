import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { reseal } from './support/cli.ts'
import { scratchFolder } from './support/scratch.ts'
import { newKeyset, openTink } from './support/tink.ts'

function project(files = {}) {
  const cwd = scratchFolder(files)
  return {
    run: (command, input?) => reseal(command.split(' '), { cwd, input }),
    keyset: () => JSON.parse(readFileSync(join(cwd, 'k.json'), 'utf8')),
  }
}

describe.concurrent('keys, seal and open', () => {
  test('a rotation: commands at once keep every key, and a disabled key stops opening', async () => {
    const { run, keyset } = project()
    expect((await run('keys create k.json')).stderr).toMatch(/If you lose this file, you lose all the data/)
    const first = keyset().primaryKeyId
    const old = (await run('seal --keyset k.json', 'old')).stdout
    const added = await Promise.all([1, 2, 3].map(async () => (await run('keys add k.json --json')).json().keyId))
    await Promise.all([run(`keys promote k.json ${added[0]}`), run(`keys disable k.json ${added[1]}`)])
    await run(`keys disable k.json ${first}`)
    const { keys } = (await run('keys list k.json --json')).json()
    const states = Object.fromEntries(keys.map(({ keyId, status, primary }) => [keyId, primary ? 'primary' : status]))
    expect(states).toEqual({
      [first]: 'disabled',
      [added[0]]: 'primary',
      [added[1]]: 'disabled',
      [added[2]]: 'enabled',
    })
    expect(await run('open --keyset k.json', old)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/unknown-key/),
    })
  })

  test('each line is a value, and a line that does not open is named while the rest are printed', async () => {
    const { run, keyset } = project({ 'k.json': newKeyset() })
    const lines = (await run('seal --keyset k.json --aad id', ' one \r\n\nthree')).stdout.trimEnd().split('\n')
    const plaintexts = lines.map((line) => openTink(keyset(), Buffer.from(line, 'base64'), Buffer.from('id')).plaintext)
    expect(plaintexts.map(String)).toEqual([' one ', '', 'three'])
    const saved = Buffer.from(`\ufeff${lines[0]}\r\n\r\nhunter2!\r\n${lines[2]} \r\n`, 'utf16le')
    const { code, stdout, stderr } = await run('open --keyset k.json --aad id', saved)
    expect([code, stdout]).toEqual([1, ' one \nthree\n'])
    expect(stderr).toBe('Line 3: The value is not an envelope. (bad-layout)\n1 of 3 values did not open.\n')
  })

  test('a passphrase with no key to open is refused, and no plain keyset is left in its place', async () => {
    const { run, keyset } = project()
    expect((await run('keys create k.json --passphrase-env PASSPHRASE')).code).toBe(2)
    expect(keyset).toThrow(/ENOENT/)
  })

  test('--raw keeps every byte, and takes an envelope in base64 too', async () => {
    const { run } = project({ 'k.json': newKeyset('xaes-256-gcm') })
    const value = Buffer.concat([Buffer.from('\ufeff'), randomBytes(300), Buffer.from('\r\n')])
    const envelope = (await run('seal --keyset k.json --raw', value)).stdoutBytes
    for (const input of [envelope, `${envelope.toString('base64')}\n`]) {
      expect((await run('open --keyset k.json --raw', input)).stdoutBytes).toEqual(value)
    }
  })
})
