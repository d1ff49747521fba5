import type { ChildProcess } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { runTool, spawnTethered, temporaryFolder } from '../kafka/index.ts'
import { formerPassword } from './orders.ts'

export const BIN = fileURLToPath(new URL('../../dist/services/cli/bin.cjs', import.meta.url))

/** What a user would have: a folder with a config and a password, in which `reseal` runs. */
export class Workspace {
  readonly folder = temporaryFolder('demo')
  readonly password = randomBytes(12).toString('base64url')
  readonly group: string
  readonly from: string
  readonly to: string
  readonly deadLetter: string

  constructor(
    readonly brokers: string[],
    stem: string,
  ) {
    this.group = `${stem}-reseal`
    this.from = `${stem}.legacy`
    this.to = `${stem}.sealed`
    this.deadLetter = `${stem}.dlq`
    const files = {
      'reseal.yaml': this.#config(),
      'password.txt': this.password,
      'former-password.txt': formerPassword(this.password),
    }
    for (const [name, text] of Object.entries(files)) writeFileSync(join(this.folder, name), text, { mode: 0o600 })
  }

  async createKeyset(): Promise<void> {
    await runTool(process.execPath, [BIN, 'keys', 'create', 'keyset.json'], { cwd: this.folder })
  }

  /** On this terminal, where it draws its own progress bar. */
  async runUntilEnd(): Promise<void> {
    const [code, signal] = await once(this.#run(['--until-end'], 'error', 'inherit'), 'exit')
    if (code !== 0) throw new Error(`reseal run ended with ${code ?? signal}.`)
  }

  /** Its logs are on its stderr. */
  startWorker(): ChildProcess {
    return this.#run([], 'info', 'pipe')
  }

  #run(flags: string[], logLevel: string, stderr: 'inherit' | 'pipe'): ChildProcess {
    return spawnTethered(process.execPath, [BIN, 'run', '-c', 'reseal.yaml', ...flags], {
      cwd: this.folder,
      env: { ...process.env, LOG_LEVEL: logLevel },
      stdio: ['ignore', 'ignore', stderr],
    })
  }

  #config(): string {
    return `kafka:
  brokers: ${JSON.stringify(this.brokers)}
group: ${this.group}
keyset: keyset.json
routes:
  - from: ${this.from}
    to: ${this.to}
    deadLetter: ${this.deadLetter}
    expect: json
    recipes:
      - preset: node-createcipher
        cipher: aes-256-cbc
        encoding: base64
        secret: { file: password.txt }
      # Some dead letters were written under an earlier password. Uncomment this, then: reseal dlq redrive
      # - { preset: node-createcipher, cipher: aes-256-cbc, encoding: base64, secret: { file: former-password.txt } }
`
  }
}
