// An imaginary shop, whose old code stored orders with crypto.createCipher('aes-256-cbc', password), as base64.
import { createCipheriv } from 'node:crypto'
import { createRequire } from 'node:module'

type BytesToKey = (password: Buffer, salt: null, keyBits: number, ivBytes: number) => { key: Buffer; iv: Buffer }
const evpBytesToKey: BytesToKey = createRequire(import.meta.url)('evp_bytestokey')

const TOMBSTONE_EVERY = 211
const DAMAGED_EVERY = 401
const FIRST_NAMES = ['Amara', 'Björn', 'Chloé', 'Dmitri', 'Esi', 'Farid', 'Grace', 'Haruto', 'Inês', 'Joaquín', 'Kavya']
const LAST_NAMES = ['Okafor', 'Lindqvist', 'Martin', 'Nowak', 'Mensah', 'Haddad', 'Kim', 'Satō', 'Costa', 'Rao']
const CITIES = ['Lisbon', 'Malmö', 'Osaka', 'Accra', 'Kraków', 'Montréal', 'Pune', 'Valparaíso']
const PRODUCTS: [string, number][] = [
  ['Espresso beans, 1 kg', 2490],
  ['Hand grinder', 8900],
  ['Paper filters', 450],
  ['Gooseneck kettle', 5400],
  ['Stoneware mug', 1800],
  ['Milk jug', 1250],
]

export interface Order {
  readonly key: string
  /** Null for a tombstone. */
  readonly value: string | null
  /** Absent when the value is damaged, or a tombstone. */
  readonly plaintext?: string
}

/** A few orders were written with it, and fail until the route is given a recipe for them. */
export function formerPassword(password: string): string {
  return `${password}-old`
}

/** The same number always gives the same order, so a reader can tell what each record should hold. */
export function createShop(password: string): (number: number) => Order {
  const encrypt = encryptor(password)
  const forgotten = encryptor(formerPassword(password))
  const damages: ((plaintext: string) => string)[] = [
    (plaintext) => encrypt(plaintext).slice(0, 200),
    (plaintext) => forgotten(plaintext),
    () => '[object Object]',
  ]
  return (number) => {
    if (number % TOMBSTONE_EVERY === TOMBSTONE_EVERY - 1) return { key: `order-${number - 100}`, value: null }
    const key = `order-${number}`
    const plaintext = JSON.stringify(describe(key, number))
    if (number % DAMAGED_EVERY === DAMAGED_EVERY - 1) return { key, value: damages[number % damages.length](plaintext) }
    return { key, value: encrypt(plaintext), plaintext }
  }
}

function encryptor(password: string): (plaintext: string) => string {
  const { key, iv } = evpBytesToKey(Buffer.from(password), null, 256, 16)
  return (plaintext) => {
    const cipher = createCipheriv('aes-256-cbc', key, iv)
    return Buffer.concat([cipher.update(plaintext), cipher.final()]).toString('base64')
  }
}

function describe(id: string, seed: number): object {
  let state = seed + 1
  const below = (limit: number): number => {
    state = Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) + 1
    return (state >>> 8) % limit
  }
  const pick = <T>(choices: readonly T[]): T => choices[below(choices.length)]
  const name = `${pick(FIRST_NAMES)} ${pick(LAST_NAMES)}`
  const items = Array.from({ length: 1 + below(4) }, () => {
    const [product, cents] = pick(PRODUCTS)
    return { product, quantity: 1 + below(3), cents }
  })
  return {
    id,
    customer: { name, email: `customer${below(90_000)}@example.com`, city: pick(CITIES) },
    card: { last4: String(1000 + below(9000)), expires: `${1 + below(12)}/${30 + below(5)}` },
    items,
    totalCents: items.reduce((sum, { quantity, cents }) => sum + quantity * cents, 0),
  }
}
