import { readdir, stat } from 'node:fs/promises'
import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { ResealError } from '../../errors/index.ts'
import { fileProblem, readBounded, readSecret, type SecretRef } from '../../secrets/index.ts'

/** Revocation lists are the only large files here. */
const MAX_FILE_BYTES = 16 * 1024 * 1024

/** A certificate, key or password that is read only on demand, so that one the config overrides is never opened. */
export interface CredentialSource {
  /** For messages: the setting that gave it, and its file. */
  readonly name: string
  readonly path?: string
  read(): Promise<Buffer>
  /** Reads every file, for a setting that may name a folder such as `/etc/ssl/certs`. */
  readEach?(): Promise<Buffer[]>
}

export function resolvePath(path: string, directory: string): string {
  return /^~[/\\]/.test(path) ? join(homedir(), path.slice(2)) : resolve(directory, path)
}

export function fileSource(setting: string, location: string, directory: string): CredentialSource {
  // A key pasted where its path belongs must not come back in "no such file".
  if (/-----BEGIN|\n|[\w+=]{120}/.test(location)) {
    throw new ResealError('config', `${setting} takes the path of a file, not its contents.`)
  }
  const path = resolvePath(location, directory)
  const name = `${setting} (${path})`
  async function read(list: () => Promise<string[]>): Promise<Buffer[]> {
    const parts: Buffer[] = []
    let room = MAX_FILE_BYTES
    try {
      for (const file of await list()) {
        const bytes = await readBounded(file, room)
        parts.push(bytes)
        room -= bytes.length
        if (room < 0) break
      }
    } catch (error) {
      throw new ResealError('config', `${name} cannot be read: ${fileProblem(error)}.`)
    }
    if (room < 0) throw new ResealError('limit', `${name} is larger than ${MAX_FILE_BYTES / 2 ** 20} MiB.`)
    return parts
  }
  return {
    name,
    path,
    read: async () => (await read(async () => [path]))[0],
    readEach: () => read(() => filesAt(path)),
  }
}

async function filesAt(path: string): Promise<string[]> {
  if (!(await stat(path)).isDirectory()) return [path]
  const files: string[] = []
  for (const entry of (await readdir(path)).sort()) {
    const file = join(path, entry)
    if ((await stat(file).catch(() => undefined))?.isFile()) files.push(file)
  }
  return files
}

export function secretSource(setting: string, ref: SecretRef, directory: string): CredentialSource {
  return { name: setting, read: () => readSecret(ref, directory) }
}

export function keySource(setting: string, key: string | SecretRef, directory: string): CredentialSource {
  return typeof key === 'string' ? fileSource(setting, key, directory) : secretSource(setting, key, directory)
}

export function textSource(name: string, text: string): CredentialSource {
  return { name, read: async () => Buffer.from(text) }
}

export async function readEach(source: CredentialSource): Promise<Buffer[]> {
  return source.readEach?.() ?? [await source.read()]
}

export async function readText(source: CredentialSource): Promise<string> {
  return (await source.read()).toString()
}

/** The source's file as one word of a command that a hint suggests. */
export function shellPath({ path = 'FILE' }: CredentialSource): string {
  return /^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", `'\\''`)}'`
}

export function passphraseError(source: CredentialSource, passphrase: string | undefined): ResealError {
  return passphrase === undefined
    ? new ResealError('secret', `${source.name} is encrypted, and no passphrase is given for it.`)
    : new ResealError('secret', `The passphrase does not open ${source.name}.`)
}
