import type { z } from 'zod'
import { decodeText } from '../../bytes/index.ts'
import { ResealError } from '../../errors/index.ts'
import { readBounded } from '../../secrets/index.ts'
import { parseYaml } from './parse-yaml.ts'
import { type ConfigProblem, type KeyLocations, keyName, problemsError } from './problem.ts'
import { explainSchemaIssues, NO_CUSTOM_MESSAGE } from './schema-issues.ts'
import { SchemaShape } from './schema-shape.ts'
import { resolveValues } from './values.ts'

export const MAX_DOCUMENT_BYTES = 1 << 20

const UNREADABLE: Record<string, string> = {
  ENOENT: 'does not exist',
  ENOTDIR: 'does not exist',
  EISDIR: 'is a directory, not a file',
  EACCES: 'may not be read by this user',
}

interface DocumentOptions {
  /** The advice to give if the file does not exist or is empty. */
  readonly hint?: string
  /** Rules across keys. They get the values as written, valid or not, so that one run reports everything. */
  readonly rules?: (written: unknown) => readonly ConfigProblem[]
}

export interface ParsedDocument<T> {
  readonly value: T
  readonly origin: KeyLocations
}

/** Reads a YAML or JSON file, with `${NAME}` expanded. One error lists all its problems, with their lines. */
export async function readDocument<T>(
  file: string,
  schema: z.ZodType<T>,
  options: DocumentOptions = {},
): Promise<ParsedDocument<T>> {
  return parseText(file, decodeText(await readBytes(file, options.hint)), schema, options)
}

export function parseText<T>(
  file: string,
  text: string,
  schema: z.ZodType<T>,
  options: DocumentOptions = {},
): ParsedDocument<T> {
  const shape = shapeOf(schema)
  const document = resolveValues(file, parseYaml(file, text), shape)
  if (document.value === null) throw new ResealError('config', `${file} is empty.`, options.hint)

  // Without `jitless`, zod would compile a parser for each object of the schema, and use it once.
  const result = schema.safeParse(document.value, { error: () => NO_CUSTOM_MESSAGE, jitless: true })
  const found = [
    ...explainSchemaIssues(result.error?.issues ?? [], document, shape),
    ...(options.rules?.(document.value) ?? []),
  ]
  // A value that could not be read fails its schema too, and is reported only once.
  const unread = new Set(document.problems.filter(({ place }) => !place).map(({ path }) => keyName(path)))
  const problems = [...document.problems, ...found.filter(({ path }) => !unread.has(keyName(path)))]
  if (!result.success || problems.length > 0) throw problemsError(document.origin, problems)
  return { value: result.data, origin: document.origin }
}

const shapes = new WeakMap<z.ZodType, SchemaShape>()

function shapeOf(schema: z.ZodType): SchemaShape {
  const shape = shapes.get(schema) ?? SchemaShape.of(schema)
  shapes.set(schema, shape)
  return shape
}

async function readBytes(file: string, hint: string | undefined): Promise<Buffer> {
  const bytes = await readBounded(file, MAX_DOCUMENT_BYTES).catch(({ code }) => {
    const cause = UNREADABLE[code] ?? `cannot be read (${code})`
    throw new ResealError('config', `${file} ${cause}.`, code === 'ENOENT' ? hint : undefined)
  })
  if (bytes.length <= MAX_DOCUMENT_BYTES) return bytes
  throw new ResealError(
    'config',
    `${file} is over the limit of ${MAX_DOCUMENT_BYTES >> 20} MiB.`,
    'Is it the right file?',
  )
}
