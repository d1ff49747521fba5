// Reseal as a user gets it: installed outside the checkout, with none of its development dependencies.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { createMigration, legacyEncrypt, PASSWORD, runTool, scratchFolder } from '../support/index.ts'

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url))

const CONSUMER = `
import { readFileSync } from 'node:fs'
import { createOpener } from 'kafka-reseal/envelope'
import { decrypt } from 'kafka-reseal/legacy'

const [keyset, envelope, legacy] = process.argv.slice(2)
const opened: Buffer = createOpener(readFileSync(keyset)).open(Buffer.from(envelope, 'base64'))
const recipe = { preset: 'node-createcipher', encoding: 'base64', secret: ${JSON.stringify(PASSWORD)} } as const
console.log(JSON.stringify([opened.toString(), (await decrypt(legacy, recipe)).toString()]))

// @ts-expect-error: were the types missing, this would pass as any.
export const wrong = () => createOpener()
`

async function tarball() {
  const folder = scratchFolder()
  // dist/ is fresh, and other tests are running from it.
  await runTool('npm', ['pack', '--ignore-scripts', '--pack-destination', folder], { cwd: CHECKOUT })
  return join(folder, readdirSync(folder)[0])
}

test.each([
  ['the tarball of npm pack', tarball],
  ['a git URL', () => `git+file://${CHECKOUT}`],
])(
  'installed from %s, it migrates a topic, serves its page, and both exports import with their types',
  async (_from, source) => {
    const cwd = scratchFolder({ 'package.json': { type: 'module' }, 'consumer.ts': CONSUMER })
    await runTool('npm', ['install', '--allow-git=root', '--prefer-offline', await source(), '@types/node@20'], { cwd })
    const bin = join(cwd, 'node_modules', '.bin', 'reseal')
    const licences = readFileSync(join(cwd, 'node_modules/kafka-reseal/dist/bundle/THIRD-PARTY-LICENSES'), 'utf8')
    expect(licences).toMatch(/^commander .*^kafkajs .*^yaml .*^zod /ms)

    const m = await createMigration({ config: { http: { port: 0 } } })
    await m.produce(300, { damagedEvery: 50 })
    const run = await m.run(['run', '--until-end', '--workers', '2'], { bin })
    expect(run.code, run.stderr).toBe(0)
    const { output } = await m.assertExactlyOnce()
    const { url } = await m.start(['run'], { bin }).waitForLog(/status page/)
    expect(await (await fetch(url)).text()).toContain('<title>')

    const tsc = join(CHECKOUT, 'node_modules', '.bin', 'tsc')
    await runTool(tsc, ['--strict', '--module', 'nodenext', '--target', 'es2023', '--types', 'node', 'consumer.ts'], {
      cwd,
    })
    const args = [join(m.folder, 'keyset.json'), output[0].value.toString('base64'), `${legacyEncrypt('old')}`]
    const printed = await runTool(process.execPath, ['consumer.js', ...args], { cwd })
    expect(JSON.parse(printed)).toEqual([expect.stringContaining('"id":0'), 'old'])
  },
)
