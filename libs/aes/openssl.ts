// Every foreign call of the project. `createCipheriv` costs several microseconds a message however short it is, so
// this file drives one context of the OpenSSL inside Node for a whole batch, through the public EVP functions only.
//
// A mistake here corrupts memory instead of throwing. So an address is only ever made by `Region.at`, which checks
// its bounds, from a buffer that is held until the batch ends, or by `bind` from buffers that it keeps; and no address leaves this file.
import { createRequire } from 'node:module'
import {
  BLOCK_BYTES,
  type Cipher,
  type CipherJob,
  checkBounds,
  DERIVED_BYTES,
  type Engine,
  needsWholeBlocks,
  SALT_BYTES,
  TAG_BYTES,
} from './engine.ts'

const NULL = 0
const CTRL = { setIvLength: 0x9, setTag: 0x11 }
const SAME_DIRECTION = -1
const KEEP_DEFAULT_PROVIDER = 1
const OCTET_STRING = 5

type Foreign = (...values: (number | string)[]) => number
type Library = ReturnType<typeof bind>

function bind() {
  const koffi: typeof import('koffi') = createRequire(import.meta.url)('koffi')
  const node = koffi.load(null)
  // Pointers travel as plain numbers: a Buffer or a BigInt for each argument costs more than the call.
  const p = 'uintptr_t'
  const func = (name: string, result: string, ...parameters: string[]): Foreign => node.func(name, result, parameters)
  const addressOf = (view: ArrayBufferView): number => Number(koffi.address(view))

  // A list of OSSL_PARAM that asks for GCM's tag. EVP_CIPHER_CTX_ctrl would build the same list again for each message.
  // Its second entry stays zero, which ends it. `Buffer.alloc` would put so few bytes where the collector moves them.
  const parameter = koffi.struct({ key: p, type: 'uint', data: p, size: 'size_t', written: 'size_t' })
  const [tag, name, list] = [TAG_BYTES, 4, 2 * koffi.sizeof(parameter)].map((size) =>
    Buffer.from(new ArrayBuffer(size)),
  )
  name.write('tag')
  koffi.encode(list, parameter, {
    key: addressOf(name),
    type: OCTET_STRING,
    data: addressOf(tag),
    size: TAG_BYTES,
    written: 0,
  })

  return {
    addressOf,
    /** `held` keeps the collector from freeing what `address` points to. */
    tagRequest: { address: addressOf(list), tag, held: [name, list] },
    getParameters: func('EVP_CIPHER_CTX_get_params', 'int', p, p),
    fetchCipher: func('EVP_CIPHER_fetch', p, p, 'str', p),
    fetchDigest: func('EVP_MD_fetch', p, p, 'str', p),
    newContext: func('EVP_CIPHER_CTX_new', p),
    freeContext: func('EVP_CIPHER_CTX_free', 'void', p),
    keyLength: func('EVP_CIPHER_CTX_get_key_length', 'int', p),
    ivLength: func('EVP_CIPHER_CTX_get_iv_length', 'int', p),
    setPadding: func('EVP_CIPHER_CTX_set_padding', 'int', p, 'int'),
    control: func('EVP_CIPHER_CTX_ctrl', 'int', p, 'int', 'int', p),
    init: func('EVP_CipherInit_ex', 'int', p, p, p, p, p, 'int'),
    update: func('EVP_CipherUpdate', 'int', p, p, p, p, 'int'),
    final: func('EVP_CipherFinal_ex', 'int', p, p, p),
    bytesToKey: func('EVP_BytesToKey', 'int', p, p, p, p, 'int', 'int', p, p),
    loadProvider: func('OSSL_PROVIDER_try_load', p, p, 'str', 'int'),
    clearErrors: func('ERR_clear_error', 'void'),
  }
}

function pointer(value: number, what: string): number {
  if (!Number.isSafeInteger(value) || value === NULL) throw new Error(`OpenSSL gave no usable ${what}`)
  return value
}

function checkSuccess(result: number, what: string): void {
  if (result !== 1) throw new Error(`OpenSSL failed to ${what}`)
}

/** The collector may free a buffer that is known only by its address, even while a local variable names it. */
const held: Region[][] = []

/** The address and size of a buffer, for the length of one batch. Once released, it refuses every access. */
class Region {
  private readonly memory: ArrayBufferLike
  private readonly address: number
  private size: number

  constructor(library: Library, view: ArrayBufferView) {
    // Reading `buffer` also moves a small array off the JavaScript heap, where the collector could change its address.
    this.memory = view.buffer
    this.size = view.byteLength
    this.address = this.size === 0 ? NULL : pointer(library.addressOf(view), 'address')
    pointer(this.address + this.memory.byteLength + 1, 'address')
  }

  at(start: number, length: number): number {
    checkBounds(this.size, start, length)
    return this.address + start
  }

  release(): void {
    this.size = -1
  }
}

/** Runs `work` with a `Region` for each view, and keeps the garbage collector from freeing them until it returns. */
function withRegions(library: Library, views: ArrayBufferView[], work: (regions: Region[]) => void): void {
  const regions = views.map((view) => new Region(library, view))
  held.push(regions)
  try {
    work(regions)
  } finally {
    for (const region of regions) region.release()
    held.pop()
    // OpenSSL has one error queue for each thread. Node would report what we left there as its next TLS call's error.
    library.clearErrors()
  }
}

/** Where OpenSSL reports how many bytes it wrote (4 bytes), then a block for `final`, which GCM leaves empty. */
const scratch = new Int32Array(1 + BLOCK_BYTES / 4)

/** One EVP_CIPHER_CTX of OpenSSL, which is reused for every message of a batch. */
class Context implements Cipher {
  private readonly key: Region
  private readonly iv: Region
  private readonly aad: Region
  private readonly tag: Region
  private readonly input: Region
  private readonly output: Region
  private readonly scratch: Region
  private readonly tags: Buffer
  private readonly keyBytes: number
  private readonly blockMask: number
  private readonly isGcm: boolean
  private ivLength: number
  private keyAt = -1

  constructor(
    private readonly library: Library,
    private readonly context: number,
    job: CipherJob,
    regions: Region[],
  ) {
    ;[this.key, this.iv, this.aad, this.tag, this.input, this.output, this.scratch] = regions
    this.tags = job.tag
    this.keyBytes = library.keyLength(context)
    this.ivLength = library.ivLength(context)
    this.isGcm = job.mode === 'gcm'
    this.blockMask = needsWholeBlocks(job.mode) ? BLOCK_BYTES - 1 : 0
    if (this.blockMask !== 0) checkSuccess(library.setPadding(context, 0), 'turn padding off')
  }

  start(keyAt: number, ivAt: number, ivLength: number): void {
    const { library, context } = this
    const key = this.key.at(keyAt, this.keyBytes)
    const iv = this.iv.at(ivAt, ivLength)
    if (ivLength !== this.ivLength) {
      if (this.isGcm) checkSuccess(library.control(context, CTRL.setIvLength, ivLength, NULL), 'take an IV')
      this.ivLength = library.ivLength(context)
      if (ivLength !== this.ivLength) throw new RangeError(`The mode takes no IV of ${ivLength} bytes`)
    }
    checkSuccess(library.init(context, NULL, NULL, keyAt === this.keyAt ? NULL : key, iv, SAME_DIRECTION), 'start')
    this.keyAt = keyAt
  }

  authenticate(aadAt: number, length: number): void {
    const aad = this.aad.at(aadAt, length)
    this.requireGcm()
    if (length > 0)
      checkSuccess(this.library.update(this.context, NULL, this.scratch.at(0, 4), aad, length), 'take AAD')
  }

  update(inputAt: number, outputAt: number, length: number): void {
    const input = this.input.at(inputAt, length)
    const output = this.output.at(outputAt, length)
    // OpenSSL would keep a partial block, and write it past the end of the next output.
    if ((length & this.blockMask) !== 0) throw new RangeError(`${length} bytes are not whole blocks`)
    if (this.keyAt < 0) throw new RangeError('No message was started')
    if (length === 0) return
    checkSuccess(this.library.update(this.context, output, this.scratch.at(0, 4), input, length), 'run the cipher')
    if (scratch[0] !== length) throw new Error(`OpenSSL wrote ${scratch[0]} bytes for ${length}`)
  }

  writeTag(tagAt: number): void {
    const { library, tags } = this
    const { address, tag } = library.tagRequest
    this.tag.at(tagAt, TAG_BYTES)
    this.requireGcm()
    checkSuccess(this.final(), 'finish')
    checkSuccess(library.getParameters(this.context, address), 'give the tag')
    for (let at = 0; at < TAG_BYTES; at++) tags[tagAt + at] = tag[at]
  }

  checkTag(tagAt: number, length: number): boolean {
    const tag = this.tag.at(tagAt, length)
    this.requireGcm()
    if (length < 1 || length > TAG_BYTES) throw new RangeError(`GCM has no tag of ${length} bytes`)
    checkSuccess(this.library.control(this.context, CTRL.setTag, length, tag), 'take the tag')
    return this.final() === 1
  }

  private final(): number {
    return this.library.final(this.context, this.scratch.at(4, BLOCK_BYTES), this.scratch.at(0, 4))
  }

  private requireGcm(): void {
    if (!this.isGcm || this.keyAt < 0) throw new RangeError('No GCM message was started')
  }
}

/** Throws where native code cannot be loaded, or where Node does not export OpenSSL 3. */
export function loadOpenSsl(): Engine {
  const library = bind()
  const algorithms = new Map<string, number>()
  const algorithm = (fetch: Foreign, name: string): number => {
    const key = `${fetch === library.fetchCipher ? 'cipher' : 'digest'} ${name}`
    const found = algorithms.get(key) ?? pointer(fetch(NULL, name, NULL), key)
    algorithms.set(key, found)
    return found
  }

  return {
    withCipher(job, work) {
      withRegions(library, [job.key, job.iv, job.aad, job.tag, job.input, job.output, scratch], (regions) => {
        const cipher = algorithm(library.fetchCipher, `aes-${job.keyBytes * 8}-${job.mode}`)
        const context = pointer(library.newContext(), 'context')
        try {
          checkSuccess(library.init(context, cipher, NULL, NULL, NULL, Number(job.encrypt)), 'choose the cipher')
          work(new Context(library, context, job, regions))
        } finally {
          // Also wipes the key schedule.
          library.freeContext(context)
        }
      })
    },

    withDerivation(derivation, work) {
      const { rounds } = derivation
      const { length } = derivation.password
      // OpenSSL takes a null password as a question about lengths, so an empty one borrows an address.
      const views = [length > 0 ? derivation.password : scratch, derivation.salt, derivation.output]
      withRegions(library, views, ([password, salt, output]) => {
        const cipher = algorithm(library.fetchCipher, 'aes-256-cbc')
        const digest = algorithm(library.fetchDigest, derivation.digest)
        work((saltAt, outputAt) => {
          const key = output.at(outputAt, DERIVED_BYTES)
          const from = password.at(0, length)
          const keyBytes = DERIVED_BYTES - BLOCK_BYTES
          const salted = salt.at(saltAt, SALT_BYTES)
          const written = library.bytesToKey(cipher, digest, salted, from, length, rounds, key, key + keyBytes)
          checkSuccess(Number(written === keyBytes), 'derive a key')
        })
      })
    },
  }
}

/** Lets `node:crypto` use DES, RC2, RC4 and Blowfish in this process, as `--openssl-legacy-provider` does. */
export function loadLegacyProvider(): boolean {
  try {
    const library = bind()
    const provider = library.loadProvider(NULL, 'legacy', KEEP_DEFAULT_PROVIDER)
    library.clearErrors()
    return provider !== NULL
  } catch {
    return false
  }
}
