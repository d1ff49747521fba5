import { bytesOf, type Content, Encrypted, type TrueRecord } from './content.ts'
import { type Era, FIELDS, type FieldPath } from './eras.ts'
import type { Hashes } from './hashes.ts'
import { isWellFormed, NOISE, order, PLAINTEXTS, type PlaintextName } from './plaintexts.ts'
import type { Random } from './random.ts'
import { encrypt, IV_HEADER, type Scheme, type Secrets } from './schemes.ts'

/** `odd-plaintext` is intact, but holds bytes of another type than all the others. */
export type Damage = 'cut-short' | 'flipped-bit' | 'odd-plaintext'

export interface TopicShape {
  readonly partitions: number
  readonly isCompacted: boolean
  readonly keys: 'none' | 'plain' | 'uuid' | Scheme
  readonly tombstoneShare: number
  /** Of the fields, those that are null or an empty string. */
  readonly blankShare: number
}

const FIRST_TIMESTAMP = Date.UTC(2019, 0, 1)
const RECORD_INTERVAL_MS = 36 * 3_600_000
const HEADER_NOISE = ['uuid', 'traceId', 'signature', 'jwt']
const COMPACTED_KEYS = 60

/** Writes a history's records, one after another, as the producer of each era did. */
export class Producer {
  readonly records: TrueRecord[] = []
  damaged = 0
  private readonly keys = new Map<number, TrueRecord['key']>()
  private parts: Encrypted[] = []
  private headers: [string, Content][] = []

  constructor(
    private readonly random: Random,
    private readonly secrets: Secrets,
    private readonly shape: TopicShape,
    private readonly hashes: Hashes,
  ) {}

  write(era: Era, damage?: Damage): void {
    const { random, shape } = this
    const id = this.records.length
    const entity = shape.isCompacted ? random.int(0, COMPACTED_KEYS) : id
    const isTombstone = (this.keys.has(entity) || !shape.isCompacted) && random.chance(shape.tombstoneShare)
    const key = this.keys.get(entity) ?? this.key(entity)
    this.keys.set(entity, key)
    this.parts = key instanceof Encrypted ? [key] : []
    this.headers = era.noise
      .filter((name) => HEADER_NOISE.includes(name))
      .map((name) => [`x-${name}`, Buffer.from(NOISE[name](random))])
    this.headers.push(...this.hashes.nextHeaders())
    const value = isTombstone ? null : this.value(era, id, damage)
    if (era.header && !isTombstone) {
      const email = PLAINTEXTS.email.make(random, id, era.version)
      this.headers.push(['x-email', this.part('header:x-email', era.header, 'email', email)])
    }
    const { headers, parts } = this
    const timestamp = FIRST_TIMESTAMP + id * RECORD_INTERVAL_MS
    this.records.push({ partition: entity % shape.partitions, timestamp, key, value, headers, parts })
  }

  private key(entity: number): TrueRecord['key'] {
    const { keys } = this.shape
    if (keys === 'none') return null
    const key = Buffer.from(keys === 'uuid' ? NOISE.uuid(this.random) : `customer-${1000 + entity}`)
    return typeof keys === 'string' ? key : this.encrypted('key', keys, 'text', key)
  }

  private value(era: Era, id: number, damage?: Damage): Content {
    const { random } = this
    const noise = {
      ...Object.fromEntries(era.noise.map((name) => [name, NOISE[name](random)])),
      ...this.hashes.nextMembers(),
    }
    if (era.layout === 'fields') {
      const fields = era.fields.map((path, index) => this.field(path, era, id, index === 0 ? damage : undefined))
      return Object.assign({ id, type: 'order', ...noise }, ...fields)
    }
    const token = era.nested && this.encrypted('$.token', era.nested, 'card', PLAINTEXTS.card.make(random, id, 0))
    const plaintext =
      era.plaintext === 'json'
        ? { ...order(random, id, era.version), ...noise, ...(token && { token }) }
        : PLAINTEXTS[era.plaintext].make(random, id, era.version)
    if (era.layout === 'clear') return plaintext
    const extras = era.hasExtras && era.scheme.format === 'iv-json' ? { refundOf: id - 1, amount: id * 7 } : undefined
    return this.part('value', era.scheme, era.plaintext, plaintext, damage, extras)
  }

  private field(path: FieldPath, era: Era, id: number, damage?: Damage): object {
    const { random } = this
    const content = () =>
      random.chance(this.shape.blankShare)
        ? random.pick(['', null])
        : this.part(path, era.scheme, FIELDS[path], PLAINTEXTS[FIELDS[path]].make(random, id, era.version), damage)
    if (path === '$.customer.email') return { customer: { country: 'DE', email: content() } }
    if (path === '$.notes[*].text')
      return { notes: Array.from({ length: random.int(1, 2) }, () => ({ text: content() })) }
    return { [path.slice(2)]: content() }
  }

  private part(...args: Parameters<Producer['encrypted']>): Encrypted {
    const part = this.encrypted(...args)
    this.parts.push(part)
    return part
  }

  private encrypted(
    place: string,
    scheme: Scheme,
    type: PlaintextName,
    meant: Content,
    damage?: Damage,
    extras?: Record<string, unknown>,
  ): Encrypted {
    const { random, secrets } = this
    const plaintext = damage === 'odd-plaintext' ? random.bytes(40) : meant
    const bytes = bytesOf(plaintext) as Buffer
    const ciphertext = encrypt(random, scheme, secrets, bytes, damage && ((intact) => this.spoil(intact, damage)))
    if (damage) {
      // No tool can notice damage that leaves a well-formed plaintext, such as text in CTR that lost its last byte.
      const left = ciphertext.decrypt()
      if (left && isWellFormed(type, left)) return this.encrypted(place, scheme, type, meant, undefined, extras)
      this.damaged++
    }
    if (scheme.format === 'iv-header') this.headers.push([IV_HEADER, Buffer.from(ciphertext.iv.toString('hex'))])
    return new Encrypted(place, scheme, type, plaintext, ciphertext.stored, extras)
  }

  private spoil(intact: Buffer, damage: Damage): Buffer {
    if (damage === 'odd-plaintext') return intact
    if (damage === 'cut-short') return intact.subarray(0, -this.random.int(1, 2))
    const spoilt = Buffer.from(intact)
    spoilt[this.random.int(0, spoilt.length - 1)] ^= 1 << this.random.int(0, 7)
    return spoilt
  }
}
