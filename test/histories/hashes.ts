// Hashes that a history's producers write in the clear. Each has a size that AES ciphertext has too.
import { Random } from './random.ts'

const MEMBERS =
  `ref h sig authToken checksum digest sum v fp nonce cursor password emailHash hashed_phone cardFingerprint
  cardToken card_id ibanDigest pinHash addressId walletAddress txHash merkleRoot parent contentMd5 noteRef`.split(/\s+/)
const HEADERS = ['x-request', 'x-hub-signature', 'x-email-hash', 'content-digest', 'x-dedup']
const SIZES = [16, 32, 48, 64]
const ENCODINGS = ['hex', 'base64', 'base64url'] as const

interface HashPlace {
  readonly name: string
  readonly sizes: readonly number[]
  readonly encoding: (typeof ENCODINGS)[number]
}

/** It has its own stream of random bytes, so that the rest of a seed's history does not depend on it. */
export class Hashes {
  private readonly random: Random
  private readonly members: readonly HashPlace[]
  private readonly headers: readonly HashPlace[]

  constructor(seed: number) {
    this.random = new Random(-1 - seed)
    const share = this.random.pick([0, 0.05, 0.15])
    this.members = this.random.some(MEMBERS, share).map((name) => this.pickPlace(name))
    this.headers = this.random.some(HEADERS, share).map((name) => this.pickPlace(name))
  }

  nextMembers(): Record<string, string> {
    return Object.fromEntries(this.members.map((place) => [place.name, this.next(place)]))
  }

  nextHeaders(): [string, Buffer][] {
    return this.headers.map((place) => [place.name, Buffer.from(this.next(place))])
  }

  describe(): string {
    const places = [...this.members, ...this.headers]
    return `hashes: ${places.map(({ name, sizes, encoding }) => `${name}/${sizes}/${encoding}`).join(' ') || 'none'}`
  }

  private pickPlace(name: string): HashPlace {
    const { random } = this
    const sizes = name === 'walletAddress' ? [32] : random.chance(0.2) ? SIZES : [random.pick(SIZES)]
    return { name, sizes, encoding: random.pick(ENCODINGS) }
  }

  private next({ sizes, encoding }: HashPlace): string {
    return this.random.bytes(this.random.pick(sizes)).toString(encoding)
  }
}
