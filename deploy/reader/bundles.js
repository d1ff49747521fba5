// The code of kafka-reseal-reader. Its dependencies are bundled, since some are ESM only, which neither Jest nor an
// early Node 20 can require.
import { readFileSync, writeFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { join } from 'node:path'
import { build } from 'esbuild'
import { LICENCES_FILE, licenceNotices } from '../licences.js'
import { ENTRIES, OPTIONAL_PEERS, ROOT, renameExports } from './contents.js'

const EXTENSIONS = { cjs: '.js', esm: '.mjs' }
const PEER_IMPORT = new RegExp(`(?<!typeof )import\\(('(?:${OPTIONAL_PEERS.join('|')})')\\)`, 'g')

/**
 * A consumer's bundler refuses a package that is not installed, unless it is loaded directly inside a `try`. The
 * CommonJS build uses `require`, because Jest has no `import()` by default.
 */
function optionalImport(quotedName, format) {
  const load = format === 'esm' ? `await import(${quotedName})` : `withDefault(require(${quotedName}))`
  const helper = format === 'esm' ? '' : 'const withDefault = (loaded) => ({ default: loaded, ...loaded });'
  return `(async () => { ${helper} try { return ${load} } catch (error) { throw error } })()`
}

function adaptSources(format) {
  return {
    name: 'adapt-sources',
    setup({ onLoad }) {
      onLoad({ filter: /[\\/]libs[\\/]aes[\\/]openssl\.ts$/ }, () => ({
        contents: readFileSync(join(ROOT, 'deploy/reader/without-openssl.js')),
      }))
      onLoad({ filter: /\.ts$/ }, ({ path }) => {
        const source = renameExports(readFileSync(path, 'utf8'))
        return { contents: source.replace(PEER_IMPORT, (_, name) => optionalImport(name, format)), loader: 'ts' }
      })
    },
  }
}

/** An ES module has no `require`, so what a bundled CommonJS package requires of Node is imported for it. */
const importBuiltins = {
  name: 'import-builtins',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^[\w:/]+$/ }, ({ path, kind }) =>
      kind === 'require-call' && isBuiltin(path) ? { path, namespace: 'builtin' } : undefined,
    )
    onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `import builtin from '${path}'; module.exports = builtin`,
    }))
  },
}

/** Writes each export as CommonJS and as an ES module, and the licences of what they contain. */
export async function writeBundles(folder) {
  const bundled = []
  for (const [format, extension] of Object.entries(EXTENSIONS)) {
    const { metafile } = await build({
      absWorkingDir: ROOT,
      entryPoints: Object.fromEntries(ENTRIES.map((entry) => [entry, `libs/${entry}/public.ts`])),
      outdir: folder,
      outExtension: { '.js': extension },
      format,
      bundle: true,
      platform: 'node',
      target: 'node20',
      external: OPTIONAL_PEERS,
      // The bundles name their sources in comments, and a linked node_modules would put this machine's paths there.
      preserveSymlinks: true,
      plugins: [adaptSources(format), ...(format === 'esm' ? [importBuiltins] : [])],
      metafile: true,
    })
    bundled.push(...Object.keys(metafile.inputs))
  }
  writeFileSync(join(folder, LICENCES_FILE), licenceNotices(bundled.map((file) => join(ROOT, file))))
}
