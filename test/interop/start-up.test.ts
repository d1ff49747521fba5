// What the command does to start sooner on Node 22 and later.
import { cpSync, mkdirSync, readdirSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { reseal, scratchFolder } from '../support/index.ts'
import { nodeInstall } from '../support/installers.ts'

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url))

/** A copy of the build with a `node_modules` of its own, so that no other test shares its cache. */
function ownInstall() {
  const folder = scratchFolder()
  for (const name of ['dist', 'package.json']) cpSync(join(CHECKOUT, name), join(folder, name), { recursive: true })
  const modules = join(folder, 'node_modules')
  mkdirSync(modules)
  for (const name of readdirSync(join(CHECKOUT, 'node_modules')).filter((each) => each !== '.cache'))
    symlinkSync(join(CHECKOUT, 'node_modules', name), join(modules, name))
  return { bin: join(folder, 'dist/services/cli/bin.cjs'), cache: join(modules, '.cache') }
}

test('bytecode is kept inside the package, and a cache that is damaged or cannot be made changes nothing', async () => {
  const { bin, cache } = ownInstall()
  const node = await nodeInstall('22')
  const help = async (env = {}) => {
    const inherited = { NODE_COMPILE_CACHE: undefined, NODE_DISABLE_COMPILE_CACHE: undefined }
    const { code, stdout, stderr } = await reseal(['run', '--help'], { bin, node, env: { ...inherited, ...env } })
    return { code, stdout, stderr }
  }
  const uncached = await help({ NODE_DISABLE_COMPILE_CACHE: '1' })
  expect(uncached).toEqual({ code: 0, stdout: expect.stringContaining('--until-end'), stderr: '' })
  expect(statSync(cache, { throwIfNoEntry: false })).toBeUndefined()

  expect(await help()).toEqual(uncached)
  const files = readdirSync(cache, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())
  expect(files.length).toBeGreaterThan(10)
  expect(await help()).toEqual(uncached)

  for (const { parentPath, name } of files) writeFileSync(join(parentPath, name), 'damaged', { flag: 'r+' })
  expect(await help()).toEqual(uncached)

  rmSync(cache, { recursive: true })
  writeFileSync(cache, 'A file is in the way.')
  expect(await help()).toEqual(uncached)
})

test('the modules of `run` bring in node:http without undici', async () => {
  const cwd = scratchFolder({ 'report.cjs': "process.on('exit', () => console.error(process.moduleLoadList.join()))" })
  const options = { cwd, node: await nodeInstall('22'), nodeOptions: ['--require', './report.cjs'] }
  const { stderr } = await reseal(['run', '--help'], options)
  expect([stderr.includes('_http_server'), stderr.includes('undici')]).toEqual([true, false])
})
