// Topics whose producers changed over the years, followed from `init` to the verdict as a user would.
import { createCipheriv, createHash } from 'node:crypto'
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { parse, stringify } from 'yaml'
import { createMigration, headerOf, kafka, legacyEncrypt, openTink, PASSWORD, RECIPE } from '../support/index.ts'

const SECOND = 'the password since the audit'
const times = (count, make) => Array.from({ length: count }, (_, id) => make(id))
const order = (id) => JSON.stringify({ id, customer: `Zoë ${id % 97}`, cents: id * 37 })
const old = (text, password = PASSWORD) => legacyEncrypt(text, { password, encoding: 'hex' }).toString()
const sha256 = (text) => createHash('sha256').update(text).digest()

function ivAndData(text, password = PASSWORD) {
  const iv = sha256(text).subarray(0, 16)
  const cipher = createCipheriv('aes-256-cbc', sha256(password), iv)
  return { iv: iv.toString('hex'), encryptedData: cipher.update(text, 'utf8', 'hex') + cipher.final('hex') }
}

/** A topic with these records, and a folder with both passwords and no config. */
async function topicOf(records, options = {}) {
  const m = await createMigration({ partitions: 1, files: { 'second.txt': SECOND }, ...options })
  await kafka.produce(m.from, records, { batchSize: 16_384 })
  const path = join(m.folder, 'reseal.yaml')
  const succeed = async (...args) => {
    const result = await m.run(args)
    expect(result.code, result.stdout + result.stderr).toBe(0)
    return result
  }
  return {
    ...m,
    succeed,
    init(...flags) {
      rmSync(path, { force: true })
      const cluster = ['--brokers', kafka.brokers.join(), '--topic', m.from, '--to', m.to, '--group', m.group]
      return m.run(['init', ...cluster, '--secret-file', 'password.txt', '--effort', '3', ...flags])
    },
    route: () => parse(readFileSync(path, 'utf8')).routes[0],
    edit(change) {
      const config = parse(readFileSync(path, 'utf8'))
      change(config.routes[0])
      writeFileSync(path, stringify(config))
    },
    /** The output in the order of the input, once verify has called it safe. */
    async safeOutput() {
      expect((await succeed('verify', '--json')).json().safeToDelete).toBe(true)
      const source = (record) => Number(headerOf(record, 'reseal.source').split(':')[2])
      return (await kafka.read(m.to)).sort((a, b) => source(a) - source(b))
    },
    open: (sealed) => openTink(m.keyset, typeof sealed === 'string' ? Buffer.from(sealed, 'base64') : sealed).plaintext,
  }
}

async function migrated(topic, ...flags) {
  const init = await topic.init(...flags)
  expect(init.code, init.stderr).toBe(0)
  await topic.succeed('run', '--until-end')
  return { init, output: await topic.safeOutput() }
}

describe.concurrent('from init to the verdict', () => {
  test('members that a later producer put beside iv and encryptedData are kept', async () => {
    const value = (id) => ({ ...ivAndData(order(id)), ...(id >= 300 && { refundOf: id - 300, amount: 5 }) })
    const topic = await topicOf(times(600, (id) => ({ value: JSON.stringify(value(id)) })))
    const documents = (await migrated(topic)).output.map(({ value }) => JSON.parse(value))
    expect(documents.map(({ encryptedData }) => String(topic.open(encryptedData)))).toEqual(times(600, order))
    expect(documents[599]).toMatchObject({ refundOf: 299, amount: 5 })
  })

  test('a field under a forgotten secret blocks by its name, and one that may be a hash is only named', async () => {
    const value = (id) => ({
      pin: old(String(1000 + id)),
      card: old(`${4e15 + id}`, SECOND),
      h: sha256(`${id}`).toString('hex'),
    })
    const topic = await topicOf(times(60, (id) => ({ value: JSON.stringify(value(id)) })))
    const note = `${topic.from} has random bytes in $.h.`
    expect((await topic.init()).stderr).toContain('legacy-remains:$.card')
    const init = await topic.init('--accept', 'legacy-remains:$.card')
    expect(init.stdout + init.stderr).toContain(note)
    const check = (await topic.succeed('check', '--all', '--json')).json()
    expect(check.routes[0].randomPlaces).toEqual(['$.h'])
    expect(check.warnings).toContainEqual(expect.stringContaining(note))
    await topic.succeed('run', '--until-end')
    const { stdout } = await topic.succeed('verify')
    expect(stdout).toContain(`Note: ${note}`)
    expect(stdout).toContain('is safe to delete, once')

    topic.edit((route) => Object.assign(route, { accept: ['legacy-remains:$.h'] }))
    expect((await topic.succeed('verify', '--json')).json().routes).toMatchObject([
      { safeToDelete: false, obstacles: [{ name: 'legacy-remains:$.card' }], randomPlaces: [] },
    ])
  })

  test('JSON ciphertext under another key is never sealed as plaintext, and is read once its secret is given', async () => {
    const value = (id) => (id < 400 ? old(order(id)) : JSON.stringify(ivAndData(order(id), SECOND)))
    const topic = await topicOf(times(600, (id) => ({ value: value(id) })))
    const first = await topic.init()
    expect(first.stdout + first.stderr).toMatch(/another secret/)
    if (first.code === 0) expect(JSON.stringify(topic.route())).not.toContain('plaintext')
    const { output } = await migrated(topic, '--secret-file', 'second.txt')
    expect(output.map(({ value }) => String(topic.open(value)))).toEqual(times(600, order))
  })

  test('a key, a header and a field of the middle of a long topic are resealed, and an empty string stays', async () => {
    const hasIban = (id) => id >= 5000 && id < 5400
    const record = (id) => ({
      key: old(`customer-${id % 500}`),
      headers: [['x-email', old(`user${id}@example.com`)]],
      value: JSON.stringify({
        id,
        phone: id % 3 === 0 ? '' : old(`+44 20 7946 ${id}`),
        iban: hasIban(id) ? old(`GB29 NWBK 6016 1331 ${id}`) : undefined,
      }),
    })
    const topic = await topicOf(times(10_000, record))
    const { init, output } = await migrated(topic)
    expect(init.stderr).toContain('Back up deterministic.json')
    expect(output.length).toBe(10_000)
    const { key, headers, value } = output[5001]
    expect(key).toEqual(output[1].key)
    expect(String(key)).not.toBe(record(1).key)
    expect(String(topic.open(headers[0][1]))).toBe('user5001@example.com')
    expect(JSON.parse(value).phone).toBe('')
    expect(String(topic.open(JSON.parse(value).iban))).toBe('GB29 NWBK 6016 1331 5001')
    const opened = await topic.succeed('open', '--topic', topic.to, '--limit', '2')
    expect(opened.stdout).toMatch(/"phone":"".*"phone":"\+44 20 7946 1"/s)
  })

  test('gzip under a second password becomes dead letters, which a second recipe redrives', async () => {
    const value = (id) => old(gzipSync(order(id)), id >= 2000 && id < 2800 ? SECOND : PASSWORD)
    const topic = await topicOf(times(6000, (id) => ({ value: value(id) })))
    const init = await topic.init()
    expect(init.stdout, init.stderr).toContain('800 would be left as dead letters')
    expect(topic.route().expect).toBe('gzip')
    await topic.succeed('run', '--until-end')
    topic.edit(({ recipes }) => recipes.push({ ...recipes[0], secret: { file: 'second.txt' } }))
    await topic.succeed('dlq', 'redrive')
    const output = await topic.safeOutput()
    expect(output.map(({ value }) => String(gunzipSync(topic.open(value))))).toEqual(times(6000, order))
  })

  test('the command that a halt advises finds the second password', async () => {
    const value = (id) => legacyEncrypt(order(id), { password: id >= 1000 && id < 2200 ? SECOND : PASSWORD })
    const topic = await topicOf(times(3000, (id) => ({ value: value(id) })))
    const halted = await topic.run(['run', '--until-end'])
    expect(halted.code).toBe(3)
    const [, advised] = /reseal (detect --topic \S+ --at \d+:\d+)/.exec(halted.stderr)
    const found = (await topic.succeed(...advised.split(' '), '--secret-file', 'second.txt', '--json')).json()
    expect(found.candidates[0]).toMatchObject({ matched: 200, samples: 200, confidence: 'high' })
    topic.configure({ route: { recipes: [RECIPE, ...found.route.recipes], expect: 'json' } })
    await topic.succeed('run', '--until-end')
    expect((await topic.safeOutput()).map(({ value }) => String(topic.open(value)))).toEqual(times(3000, order))
  })

  test('init finds the offset at which a stream mode changed its password, when short values read under both', async () => {
    const options = { cipher: 'aes-256-ctr', encoding: 'hex' }
    const start = (password) => legacyEncrypt('0', { ...options, encoding: 'raw', password })[0]
    // The two keystreams begin so alike that a digit under one is another digit under the other.
    const alike = times(5000, (id) => `password ${id}`).find((each) => (start(each) ^ start(PASSWORD)) === 1)
    // Only a long value shows its password, so the two records at the change must be long.
    const text = (id) =>
      id % 5 === 0 || id === 7776 || id === 7777 ? `customer number ${id} of the shop` : String(id % 10)
    const value = (id) => legacyEncrypt(text(id), { ...options, password: id < 7777 ? PASSWORD : alike })
    const topic = await topicOf(
      times(12_000, (id) => ({ value: value(id) })),
      { files: { 'second.txt': alike } },
    )
    const { output } = await migrated(topic, '--secret-file', 'second.txt')
    const spans = Object.fromEntries(topic.route().recipes.map(({ secret, only }) => [secret.file, only.offsets[0]]))
    expect(spans).toEqual({ 'password.txt': { before: 7777 }, 'second.txt': { from: 7777 } })
    expect(output.map(({ value }) => String(topic.open(value)))).toEqual(times(12_000, text))
  })

  test('short values in a stream mode come out right once each password has its offsets', async () => {
    const cipher = 'aes-256-ctr'
    const text = (id) => String(id % 100)
    const value = (id) => legacyEncrypt(text(id), { cipher, password: id < 300 ? PASSWORD : SECOND })
    // Tombstones first, so that the dead letters' own offsets all lie in the first password's span.
    const topic = await topicOf([
      ...times(500, () => ({ key: 'k', value: null })),
      ...times(600, (id) => ({ value: value(id) })),
    ])
    const limited = (file, bounds) => ({ ...RECIPE, cipher, secret: { file }, only: { offsets: { 0: bounds } } })
    const recipes = [limited('password.txt', { before: 800 }), limited('second.txt', { from: 800 })]
    topic.configure({ route: { recipes: [recipes[0]], expect: 'text', breaker: false } })
    expect((await topic.succeed('run', '--until-end', '--json')).json().routes[0].deadLettered).toBe(300)
    topic.configure({ route: { recipes, expect: 'text' } })
    expect((await topic.succeed('check', '--all', '--json')).json().routes[0].failed).toBe(0)
    expect((await topic.succeed('dlq', 'redrive', '--dry-run', '--json')).json().routes[0].redriven).toBe(300)
    await topic.succeed('dlq', 'redrive')
    expect((await topic.safeOutput()).slice(500).map(({ value }) => String(topic.open(value)))).toEqual(
      times(600, text),
    )
  })
})
