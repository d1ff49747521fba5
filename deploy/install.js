// Runs `npm ci` when node_modules is missing or older than the lock file. Plain JavaScript: nothing is installed yet.
import { spawnSync } from 'node:child_process'
import { statSync } from 'node:fs'

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  console.error('Installing dependencies with npm ci')
  const { status } = spawnSync('npm ci --ignore-scripts --include=dev', { shell: true, stdio: ['ignore', 2, 2] })
  process.exit(status ?? 1)
}
