import { createHash } from 'node:crypto'
import { ResealError } from '../../errors/index.ts'
import { isAes } from '../cipher/ciphers.ts'
import { type CipherPlan, fieldOf } from '../recipe/plan.ts'
import { CONVERSIONS, DERIVATIONS, DIGESTS, isOneOf, KEY_PAIR_STEPS, type KeyStep } from '../recipe/recipe.ts'
import { CONVERT } from './conversions.ts'
import { DERIVE } from './derivations.ts'
import { type Unlock, unlockerOf } from './key-pairs.ts'

/** What a record may bring to its own key. */
export interface KeyInputs {
  readonly salt?: Buffer
  readonly macSalt?: Buffer
  readonly iterations?: number
  readonly publicKey?: Buffer
  readonly wrappedKey?: Buffer
}

export type Range = readonly [offset: number, length: number]

/** How the bytes that the steps yield are shared out. */
export interface Shares {
  readonly key: Range
  readonly iv?: Range
  readonly macKey?: Range
  /** What one pass through the steps must yield. A key from `<macSalt>` takes a second pass, and comes after. */
  readonly size: number
}

const EMPTY = Buffer.alloc(0)

function sharesOf(plan: CipherPlan<Buffer>, keySize: number): Shares {
  const { hmac, parts, cipher } = plan
  const macSize = hmac?.keyLength ?? keySize
  const keyAt = hmac?.key === 'before' ? macSize : 0
  const end = keyAt + keySize + (parts.iv === 'derived' ? cipher.ivSize : 0)
  const ivAt = parts.iv === 'derived' ? keyAt + keySize : parts.iv === 'key' ? keyAt : undefined
  const shares = {
    key: [keyAt, keySize],
    iv: ivAt === undefined ? undefined : ([ivAt, cipher.ivSize] as const),
  } as const
  const size = Math.max(end, ivAt === undefined ? 0 : ivAt + cipher.ivSize)
  if (hmac === undefined || hmac.secret !== undefined || hmac.key === 'secret') return { ...shares, size }
  if (fieldOf(plan, 'macSalt')) return { ...shares, macKey: [size, macSize], size }
  const macAt = hmac.key === 'after' ? size : 0
  return { ...shares, macKey: [macAt, macSize], size: Math.max(size, macAt + macSize) }
}

/** The steps from a secret to key material. Those that are the same for every record are taken at once. */
export class KeyChain {
  readonly shares: Shares
  /** The secret after the steps that were taken at once. */
  readonly start: Buffer
  readonly remaining: readonly KeyStep[]
  private readonly sizes: readonly number[]
  private readonly unlock?: Unlock

  constructor(private readonly plan: CipherPlan<Buffer>) {
    const { parts, cipher, steps } = plan
    const firstLate = steps.findIndex((step) => isOneOf([...DERIVATIONS, ...KEY_PAIR_STEPS], step))
    const resized = firstLate >= 0 || steps.includes('pad') || steps.includes('cut')
    const keySize = parts.keyLength ?? (resized ? cipher.usualKeySize : undefined)
    const choices = (keySize === undefined ? cipher.keySizes : [keySize]).map((size) => sharesOf(plan, size))
    this.sizes = choices.map((choice) => choice.size)
    this.remaining = firstLate < 0 ? [] : steps.slice(firstLate)
    this.start = steps
      .slice(0, steps.length - this.remaining.length)
      .reduce((bytes, step) => this.convert(step, bytes), parts.secret ?? EMPTY)
    if (isOneOf(KEY_PAIR_STEPS, steps[0])) this.unlock = unlockerOf(steps[0], this.start, parts)
    const shares = firstLate >= 0 ? choices[0] : choices.find((choice) => choice.size === this.start.length)
    if (shares === undefined) throw this.wrongSize(this.start.length)
    this.shares = shares
  }

  /** Undefined when the record's public or wrapped key is of no use. */
  async material(inputs: KeyInputs): Promise<Buffer | undefined> {
    const main = await this.run(inputs, inputs.salt, this.shares.size)
    if (main === undefined || inputs.macSalt === undefined || this.shares.macKey === undefined) return main
    const macKey = await this.run(inputs, inputs.macSalt, this.shares.macKey[1])
    return macKey && Buffer.concat([main, macKey])
  }

  private async run(inputs: KeyInputs, salt: Buffer = EMPTY, length: number): Promise<Buffer | undefined> {
    const { digest = 'md5', iterations = 1, scrypt, info } = this.plan.parts
    const cost = { digest, iterations: inputs.iterations ?? iterations, scrypt, info }
    let bytes: Buffer | undefined = this.start
    for (const step of this.remaining) {
      if (isOneOf(DERIVATIONS, step)) bytes = await DERIVE[step]({ password: bytes, salt, length, ...cost })
      else if (isOneOf(KEY_PAIR_STEPS, step)) bytes = this.unlock?.(inputs.publicKey ?? inputs.wrappedKey ?? EMPTY)
      else bytes = this.convertLate(step, bytes, length)
      if (bytes === undefined) return undefined
    }
    if (bytes.length === length) return bytes
    // A wrapped key has whatever length its record gave it, and one record must not stop a route.
    if (inputs.wrappedKey !== undefined) return undefined
    throw this.wrongSize(bytes.length)
  }

  private convertLate(step: KeyStep, bytes: Buffer, length: number): Buffer | undefined {
    try {
      return this.convert(step, bytes, [length])
    } catch {
      return undefined
    }
  }

  private convert(step: KeyStep, bytes: Buffer, sizes = this.sizes): Buffer {
    if (isOneOf(DIGESTS, step)) return createHash(step).update(bytes).digest()
    return isOneOf(CONVERSIONS, step) ? CONVERT[step](bytes, sizes) : bytes
  }

  private wrongSize(size: number): ResealError {
    const { sizes, plan } = this
    const needs = sizes.length > 3 ? `${sizes[0]} to ${sizes.at(-1)}` : sizes.join(' or ')
    const hints = [
      "If the secret is hex or base64 text, give it that encoding. If the old code hashed, padded or cut it, say so in the recipe's key.",
    ]
    if (isAes(plan.cipher) && size % 4 === 0 && size > 0 && ![16, 24, 32].includes(size)) {
      hints.push(
        `CryptoJS takes a key of ${size} bytes as it is, and runs a variant of AES that OpenSSL does not have: ` +
          'only CryptoJS can read what it wrote that way.',
      )
    }
    if (plan.cipher.family === 'des-ede3' && size === 16) hints.push(`For 16 bytes, use des-ede-${plan.cipher.mode}.`)
    return new ResealError(
      'secret',
      `The key has ${size} bytes, and ${plan.cipher.name} needs ${needs}.`,
      hints.join(' '),
    )
  }
}
