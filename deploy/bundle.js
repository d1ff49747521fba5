// Joins the compiled command line into a few files in dist/bundle, since Node needs about half a second to load its
// hundreds of modules one by one. Run it after the compiler.
//
// It uses Rolldown, which keeps `const` and writes the value of a constant where it is used. esbuild turns each into a
// `var`, which V8 has to load and check for every record.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { dirname, isAbsolute, join, resolve } from 'node:path'
import { build } from 'rolldown'
import { LICENCES_FILE, licenceNotices } from './licences.js'

const OUT = resolve('dist/bundle')
const COMMANDS = 'dist/services/cli/commands'
/**
 * Most commands load these packages, and each is made of dozens of files. They are bundled with all that they depend on.
 * Every other package is left out, so that users can update it.
 */
const BUNDLED_PACKAGES = ['commander', 'evp_bytestokey', 'kafkajs', 'yaml', 'zod']

/**
 * An `import` of this module reads all of its exports. From Node 22 on, that loads the whole of undici for `WebSocket`,
 * which no command uses. So the bundle takes only what it needs.
 */
const HTTP = 'node:http'
const httpWithoutUndici = {
  name: 'http-without-undici',
  resolveId: (id) => (id === HTTP ? `\0${HTTP}` : null),
  load: (id) =>
    id === `\0${HTTP}` ? `export const { createServer, request } = process.getBuiltinModule('${HTTP}')` : null,
}

function isLeftOut(id, importer) {
  if (isBuiltin(id)) return id !== HTTP
  const isPackage = !id.startsWith('.') && !isAbsolute(id)
  return isPackage && importer.startsWith(resolve('dist')) && !BUNDLED_PACKAGES.includes(id.split('/')[0])
}

const commands = readdirSync(COMMANDS).filter((name) => name.endsWith('.js'))
const { output } = await build({
  input: {
    main: './dist/services/cli/main.js',
    thread: './dist/services/migrator/worker/thread.js',
    'sealing-thread': './dist/services/migrator/sealing/thread.js',
    ...Object.fromEntries(commands.map((name) => [`commands/${name.slice(0, -3)}`, resolve(COMMANDS, name)])),
  },
  platform: 'node',
  external: isLeftOut,
  plugins: [httpWithoutUndici],
  checks: { ineffectiveDynamicImport: false },
  optimization: { inlineConst: { mode: 'all', pass: 2 } },
  output: { format: 'esm', chunkFileNames: 'chunk-[hash].js', comments: false, minifyInternalExports: false },
  write: false,
})

// Only what has changed is written, so that a build does not disturb a process that is starting from the last one.
mkdirSync(OUT, { recursive: true })
const stale = new Set(readdirSync(OUT, { recursive: true }).map((name) => join(OUT, name)))
for (const { fileName, code } of output) {
  const path = join(OUT, fileName)
  mkdirSync(dirname(path), { recursive: true })
  if (!stale.delete(path) || readFileSync(path, 'utf8') !== code) writeFileSync(path, code)
}
for (const path of stale) if (path.endsWith('.js')) rmSync(path)
writeFileSync(join(OUT, LICENCES_FILE), licenceNotices(output.flatMap(({ moduleIds }) => moduleIds)))
