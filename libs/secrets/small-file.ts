import { createReadStream } from 'node:fs'
import { type ErrorCode, ResealError } from '../errors/index.ts'

/** The size limit for a secret, a keyset, a token or a PEM file. */
export const MAX_SECRET_FILE_BYTES = 1024 * 1024

const CAUSES: Record<string, string> = {
  ENOENT: 'no such file or directory',
  ENOTDIR: 'no such file or directory',
  EACCES: 'permission denied',
  EPERM: 'permission denied',
  EISDIR: 'it is a directory',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
}

/** The cause of a file system error in plain words, to follow a colon in a message. */
export function fileProblem(error: unknown): string {
  const { code = 'unknown error' } = error as NodeJS.ErrnoException
  return CAUSES[code] ?? code
}

/**
 * Reads a file, but stops one byte past `maxBytes`, so that the caller can refuse a larger one or a device with no end.
 * It reads a stream, because a pipe such as `<(helm template ...)` has no size to ask for. It does not use
 * `node:stream/consumers`, which detaches an ArrayBuffer and so slows every later access to a typed array.
 */
export async function readBounded(path: string, maxBytes: number): Promise<Buffer> {
  return Buffer.concat(await createReadStream(path, { end: maxBytes }).toArray())
}

export async function readSmallFile(path: string, what: string, code: ErrorCode, hint?: string): Promise<Buffer> {
  const bytes = await readBounded(path, MAX_SECRET_FILE_BYTES).catch((error) => {
    throw new ResealError(code, `Cannot read the ${what} ${path}: ${fileProblem(error)}.`, hint)
  })
  if (bytes.length <= MAX_SECRET_FILE_BYTES) return bytes
  throw new ResealError(code, `The ${what} ${path} is larger than the limit of ${MAX_SECRET_FILE_BYTES} bytes.`)
}
