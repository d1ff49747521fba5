// Other builds of Reseal than the checkout's own. Each function gives the `bin` to run.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { cached, runTool } from '../../deploy/kafka/index.ts'
import { scratchFolder } from './scratch.ts'

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url))
const MODULES = join(CHECKOUT, 'node_modules')
const BUNDLE = 'deploy/bundle.js'
const BIN = 'dist/services/cli/bin.cjs'

/** A shallow clone, or a folder without git, has no history. */
export function hasCommit(commit: string): boolean {
  try {
    execFileSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: CHECKOUT, stdio: 'ignore' })
    return true
  } catch {
    return false
  }
}

/** Compiled once, into the cache. It runs on the checkout's dependencies. */
export async function buildOfCommit(commit: string): Promise<string> {
  const built = await cached(`reseal-${commit}`, async (folder) => {
    await runTool('git', ['archive', '--output', join(folder, 'source.tar'), commit], { cwd: CHECKOUT })
    await runTool('tar', ['-xf', 'source.tar'], { cwd: folder })
    // The cache outlives this checkout, so it keeps no link to it.
    symlinkSync(MODULES, join(folder, 'node_modules'))
    await runTool(join(MODULES, '.bin/tsc'), ['-p', 'tsconfig.build.json', '--noCheck'], { cwd: folder })
    if (existsSync(join(folder, BUNDLE))) await runTool(process.execPath, [BUNDLE], { cwd: folder })
    rmSync(join(folder, 'node_modules'))
  })
  return join(copyBuild(built), BIN)
}

type Edit = readonly [file: string, text: string | RegExp, replacement: string]

/** The checkout's build, with `text` replaced in one of its files, which is named from `dist/`. */
export function buildWith(...edit: Edit): string {
  return buildWithAll([edit])
}

/** A build whose workers hand every batch to their sealing thread, however small, once that thread is ready. */
export function buildThatAlwaysUsesSealingThread(...edits: Edit[]): string {
  const always = 'WORTHWHILE = { leastBatchBytes: 0, mostAverageValueBytes: Infinity, startAfterBytes: 0 }'
  return buildWithAll([['services/migrator/sealing/sealing-thread.js', /WORTHWHILE = \{.*\}/, always], ...edits])
}

export function buildWithAll(edits: readonly Edit[]): string {
  const folder = copyBuild(CHECKOUT)
  for (const [file, text, replacement] of edits) {
    const path = join(folder, 'dist', file)
    const source = readFileSync(path, 'utf8')
    const edited = source.replace(text, replacement)
    assert.ok(edited !== source, `${file} does not contain ${text}`)
    writeFileSync(path, edited)
  }
  execFileSync(process.execPath, [join(CHECKOUT, BUNDLE)], { cwd: folder })
  return join(folder, BIN)
}

function copyBuild(from: string): string {
  const folder = scratchFolder()
  for (const name of ['dist', 'package.json']) cpSync(join(from, name), join(folder, name), { recursive: true })
  symlinkSync(MODULES, join(folder, 'node_modules'))
  return folder
}
