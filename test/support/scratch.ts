import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { temporaryFolder } from '../../deploy/kafka/index.ts'

/** A folder with these files, gone when the test file ends. An object is written as JSON, which is YAML too. */
export function scratchFolder(files: Record<string, string | Uint8Array | object> = {}): string {
  const folder = temporaryFolder('test')
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name)
    mkdirSync(dirname(path), { recursive: true })
    const bytes =
      typeof content === 'string' || content instanceof Uint8Array ? content : JSON.stringify(content, null, 2)
    writeFileSync(path, bytes, { mode: 0o600 })
  }
  return folder
}
