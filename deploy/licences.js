// A bundle that holds code from other packages has to pass their licences on.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

export const LICENCES_FILE = 'THIRD-PARTY-LICENSES'
const PACKAGE_FOLDER = /^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/

/** The licence of each package that one of these files belongs to. Throws if a package has none to pass on. */
export function licenceNotices(paths) {
  const folders = new Set(paths.flatMap((path) => PACKAGE_FOLDER.exec(path)?.[0] ?? []))
  const notices = [...folders].sort().map((folder) => {
    const read = (file) => readFileSync(join(folder, file), 'utf8')
    const { name, version } = JSON.parse(read('package.json'))
    const names = readdirSync(folder)
    const file = names.find((file) => /^licen[cs]e/i.test(file))
    const readme = names.find((file) => /^readme/i.test(file))
    const licence = file ? read(file) : readme && /^#+ Licen[cs]e\s(.*Copyright.*)/ims.exec(read(readme))?.[1]
    if (!licence) throw new Error(`${name} is bundled, but the text of its licence was not found.`)
    return `${name} ${version}\n\n${licence.trim()}\n`
  })
  return ['This package contains code from these packages.\n', ...new Set(notices)].join(`\n${'-'.repeat(80)}\n`)
}
