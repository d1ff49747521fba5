// Records in memory for the legacy-remains check, and a seeded source of things that only look like ciphertext.
import { createCipheriv, createHash } from 'node:crypto'
import { type Records, spansOf } from '../../libs/bytes/index.ts'
import { createKeyset } from '../../libs/envelope/index.ts'
import type { Finding } from '../../libs/inspect/index.ts'
import { LegacyRemainsCheck } from '../../libs/inspect/legacy-remains/index.ts'
import { RecordDecryptor, type TransformSettings } from '../../libs/transform/index.ts'
import { legacyEncrypt, PASSWORD } from './legacy.ts'
import type { NewRecord } from './records.ts'

export const KEYS = { keyset: createKeyset(), deterministic: createKeyset('aes-256-siv') }
export const OLD_RECIPE = { preset: 'node-createcipher', secret: Buffer.from(PASSWORD) }
const BATCH = 500

export type Route = Partial<TransformSettings>

export function settingsOf(route: Route): TransformSettings {
  return { recipes: [OLD_RECIPE], envelope: { format: 'tink', aad: 'none' }, ...route }
}

export function old(text: string | Uint8Array, encoding: 'hex' | 'base64' = 'hex'): string {
  return legacyEncrypt(text, { encoding }).toString()
}

export function recordsOf(list: readonly NewRecord[], firstOffset = 0): Records {
  const bytes = (value: NewRecord['key']) => (value === null || value === undefined ? null : Buffer.from(value))
  return {
    count: list.length,
    offsets: Float64Array.from(list, (_, index) => firstOffset + index),
    timestamps: new Float64Array(list.length),
    keys: spansOf(list.map(({ key }) => bytes(key))),
    values: spansOf(list.map(({ value }) => bytes(value))),
    headerCounts: Int32Array.from(list, ({ headers = [] }) => headers.length),
    headerBytes: spansOf(list.map(({ headers = [] }) => Buffer.from(JSON.stringify(headers)))),
    headers: (index) =>
      (list[index].headers ?? []).map(([name, value]) => ({ name: Buffer.from(name), value: bytes(value) })),
    slice: (from, to) => recordsOf(list.slice(from, to), firstOffset + from),
  }
}

/** The findings and undecided places of a topic of `count` records, and how many of those the route could not read. */
export async function inspectTopic(
  route: Route,
  count: number,
  recordAt: (offset: number) => NewRecord,
): Promise<{ findings: Finding[]; undecided: string[]; failed: number }> {
  const settings = settingsOf(route)
  const decryptor = new RecordDecryptor(settings, KEYS)
  const check = new LegacyRemainsCheck(settings)
  let failed = 0
  for (let offset = 0; offset < count; ) {
    const list = Array.from({ length: Math.min(BATCH, count - offset) }, (_, index) => recordAt(offset + index))
    const records = recordsOf(list, offset)
    const decrypted = await decryptor.decrypt(records)
    await check.inspect({ ...decrypted, records, partition: 0 })
    failed += decrypted.failures.reasons.subarray(0, decrypted.count).filter(Boolean).length
    offset += decrypted.count
  }
  return { findings: check.findings(), undecided: check.undecidedPlaces(), failed }
}

export type Random = (size: number) => Buffer

export function seededBytes(seed: string): Random {
  const stream = createCipheriv('aes-256-ctr', createHash('sha256').update(seed).digest(), Buffer.alloc(16))
  let pool = Buffer.alloc(0)
  return (size) => {
    if (pool.length < size) pool = stream.update(Buffer.alloc(Math.max(size, 1 << 16)))
    const bytes = pool.subarray(0, size)
    pool = pool.subarray(size)
    return bytes
  }
}

export function uuid(random: Random): string {
  return random(16)
    .toString('hex')
    .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}

const PNG = Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex')

/** An event with no ciphertext, and much that has its shape. Random bytes stand in for hashes and signatures. */
export function lookalikes(random: Random, index: number): Record<string, unknown> {
  const json = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url')
  const encoding = index % 2 === 0 ? 'hex' : 'base64'
  return {
    id: uuid(random),
    objectId: `65a1f0c2${'5f3e9b7c1d'}${(index % 0x1000000).toString(16).padStart(6, '0')}`,
    md5: random(16).toString(encoding),
    sha1: random(20).toString(encoding),
    sha256: random(32).toString(encoding),
    tenant: '9e107d9d372bb6826bd81d3542a419d6',
    signed: { nonce: random(12).toString(encoding), data: random(48).toString(encoding) },
    signature: random(64).toString('base64'),
    ...(index % 8 === 0 && {
      jwt: `${json({ alg: 'HS256' })}.${json({ sub: index, jti: uuid(random) })}.${random(32).toString('base64url')}`,
      image: `data:image/png;base64,${Buffer.concat([PNG, random(200 + (index % 300))]).toString('base64')}`,
      url: `https://example.com/files/${random(16).toString('hex')}?sig=${encodeURIComponent(random(32).toString('base64'))}`,
      sessions: { [uuid(random)]: { token: random(16).toString('base64url'), short: random(5).toString('hex') } },
    }),
  }
}
