import { z } from 'zod'
import { KEK_FORMS } from './key-services/index.ts'

const SECRET_ENCODINGS = ['utf8', 'latin1', 'hex', 'base64', 'raw'] as const
export type SecretEncoding = (typeof SECRET_ENCODINGS)[number]

const WHERE = 'A secret is not written here. Say where it is: { env: NAME }, { file: PATH } or { vault: PATH#FIELD }'

export const secretRefSchema = z
  .strictObject(
    {
      env: z.string().min(1).optional().describe('The environment variable that holds the secret.'),
      file: z
        .string()
        .min(1)
        .optional()
        .describe('The file that holds the secret. Its last line break, and blank lines around it, are dropped.'),
      vault: z
        .string()
        .regex(/^[^#?]+#.+$/, 'Expected an API path and a field, such as secret/data/orders#password')
        .optional()
        .describe("An API path in Vault's KV store and a field, such as secret/data/orders#password."),
      encoding: z
        .enum(SECRET_ENCODINGS)
        .optional()
        .describe("How the text becomes bytes: utf8 by default. raw takes a file's exact bytes."),
    },
    { error: (issue) => (issue.code === 'invalid_type' && issue.input !== undefined ? WHERE : undefined) },
  )
  .refine(({ env, file, vault }) => [env, file, vault].filter((place) => place !== undefined).length === 1, {
    error: 'Give exactly one of env, file and vault',
  })

export type SecretRef = z.infer<typeof secretRefSchema>

export const keysetSourceSchema = z.union(
  [
    z.string().min(1).describe('The path of a keyset file.'),
    z.strictObject({
      file: z.string().min(1).describe('The path of a keyset file.'),
      kek: z.string().min(1).optional().describe(`The key that wraps it: ${KEK_FORMS}.`),
      passphrase: secretRefSchema.optional().describe('The passphrase of an encrypted PEM file.'),
    }),
  ],
  { error: 'Expected the path of a keyset file, or { file, kek } for a wrapped one' },
)

export type KeysetSource = z.infer<typeof keysetSourceSchema>
