import { isUint8Array } from 'node:util/types'
import { CachePrefetcher, NULL_LENGTH, type Spans, type SpanWriter, viewOf } from '../bytes/index.ts'
import {
  type AesMode,
  BLOCK_BYTES,
  type Cipher,
  type CipherJob,
  checkBounds,
  DERIVED_BYTES,
  type Engine,
  needsWholeBlocks,
  SALT_BYTES,
  TAG_BYTES,
  takesIv,
} from './engine.ts'

/** A key, an IV or AAD: one Buffer that all records share, or a span for each record. */
export type AesParameter = Buffer | Spans

export interface Decryption {
  readonly mode: AesMode
  /** 16, 24 or 32 bytes, and one size for the whole batch. */
  readonly key: AesParameter
  /** Left out for ECB. */
  readonly iv?: AesParameter
  readonly ciphertexts: Spans
  /** For GCM. A null span counts as an empty one. */
  readonly aad?: AesParameter
  /** For GCM, of 1 to 16 bytes each. `'none'` decrypts without checking anything. */
  readonly tags?: Spans | 'none'
}

export interface Sealing {
  readonly key: AesParameter
  readonly iv: Spans
  readonly plaintexts: Spans
  /** A null span counts as an empty one. */
  readonly aad?: AesParameter
}

const EMPTY = Buffer.alloc(0)
/** Up to this many bytes between two ciphertexts are decrypted with them, which costs less than a second call. */
const MAX_GAP_BYTES = 128

/** A `AesParameter` of either kind, behind one shape so that the loops stay monomorphic. */
class Column {
  readonly bytes: Buffer
  private readonly starts: Int32Array
  private readonly lengths: Int32Array
  private readonly stride: number

  constructor(parameter: AesParameter = EMPTY) {
    const shared = isUint8Array(parameter)
    this.bytes = shared ? parameter : parameter.bytes
    this.starts = shared ? Int32Array.of(0) : parameter.starts
    this.lengths = shared ? Int32Array.of(parameter.length) : parameter.lengths
    this.stride = shared ? 0 : 1
  }

  get isShared(): boolean {
    return this.stride === 0
  }

  start(index: number): number {
    return this.starts[index * this.stride]
  }

  length(index: number): number {
    return this.lengths[index * this.stride]
  }
}

/**
 * Runs AES over a batch of records in one call. It decides where each result goes and which records cannot be
 * decrypted, and leaves the cipher itself to an `Engine`. It keeps no key and no data between calls.
 */
export class Aes {
  constructor(
    private readonly engine: Engine,
    /** Set when the direct path to OpenSSL failed: why this runs on `node:crypto`, which is several times slower. */
    readonly fallbackReason?: string,
  ) {}

  /**
   * Adds one span to `output` for each ciphertext, padding included. The span is null if the ciphertext is null, is not
   * whole blocks in CBC or ECB, has an IV or a tag of a length that the mode does not take, or fails its tag.
   */
  decrypt(decryption: Decryption, output: SpanWriter): void {
    const { mode, ciphertexts, tags } = decryption
    if ((mode === 'gcm') !== (tags !== undefined)) throw new RangeError('Tags go with GCM, and only with GCM')
    const key = new Column(decryption.key)
    const iv = new Column(decryption.iv)
    const aad = new Column(decryption.aad)
    const tag = tags === undefined || tags === 'none' ? undefined : new Column(tags)
    const inRuns = needsWholeBlocks(mode) && isUint8Array(decryption.key)
    const first = output.count
    layOut(mode, ciphertexts, iv, tag, inRuns, output)
    const plaintexts: Spans = {
      count: ciphertexts.count,
      bytes: output.bytes,
      starts: output.starts.subarray(first),
      lengths: output.lengths.subarray(first),
    }
    const keyBytes = keySize(key, plaintexts)
    if (keyBytes === undefined) return
    const job: CipherJob = {
      mode,
      keyBytes,
      encrypt: false,
      key: key.bytes,
      iv: iv.bytes,
      aad: aad.bytes,
      tag: tag?.bytes ?? EMPTY,
      input: ciphertexts.bytes,
      output: output.bytes,
    }
    this.engine.withCipher(job, (cipher) => {
      if (inRuns) decryptRuns(cipher, mode === 'cbc' ? iv : undefined, ciphertexts, plaintexts)
      else decryptEach(cipher, key, iv, aad, tag, ciphertexts, plaintexts)
    })
  }

  /** AES-GCM. Writes each ciphertext at `starts[index] + skip` of `output`, then its 16-byte tag. Skips null plaintexts. */
  seal(sealing: Sealing, output: Buffer, starts: Int32Array, skip = 0): void {
    const { plaintexts, iv } = sealing
    const key = new Column(sealing.key)
    const aad = new Column(sealing.aad)
    const keyBytes = keySize(key, plaintexts)
    if (keyBytes === undefined) return
    const buffers = { key: key.bytes, iv: iv.bytes, aad: aad.bytes, tag: output, input: plaintexts.bytes, output }
    this.engine.withCipher({ mode: 'gcm', keyBytes, encrypt: true, ...buffers }, (cipher) => {
      const inputPrefetcher = new CachePrefetcher(plaintexts.bytes)
      const outputPrefetcher = new CachePrefetcher(output)
      for (let index = 0; index < plaintexts.count; index++) {
        const length = plaintexts.lengths[index]
        if (length === NULL_LENGTH) continue
        const at = starts[index] + skip
        inputPrefetcher.willUse(plaintexts.starts[index], length)
        outputPrefetcher.willUse(at, length)
        cipher.start(key.start(index), iv.starts[index], iv.lengths[index])
        if (aad.length(index) > 0) cipher.authenticate(aad.start(index), aad.length(index))
        cipher.update(plaintexts.starts[index], at, length)
        cipher.writeTag(at + length)
      }
    })
  }

  /** The bare block cipher over the first `length` bytes of `input`, for deriving keys. `output` may be `input`. */
  encryptBlocks(key: Buffer, input: Buffer, output: Buffer, length: number): void {
    if (length % BLOCK_BYTES !== 0) throw new RangeError(`${length} bytes are not whole blocks`)
    const buffers = { key, iv: EMPTY, aad: EMPTY, tag: EMPTY, input, output }
    this.engine.withCipher({ mode: 'ecb', keyBytes: checkKeySize(key.length), encrypt: true, ...buffers }, (cipher) => {
      cipher.start(0, 0, 0)
      cipher.update(0, 0, length)
    })
  }

  /** OpenSSL's EVP_BytesToKey. Adds 48 bytes to `output` for each 8-byte salt, and null for any other. */
  bytesToKey(digest: string, rounds: number, password: Buffer, salts: Spans, output: SpanWriter): void {
    if (rounds < 1 || (rounds | 0) !== rounds) throw new RangeError(`Cannot derive a key in ${rounds} rounds`)
    output.reserve(salts.count * DERIVED_BYTES)
    this.engine.withDerivation({ digest, rounds, password, salt: salts.bytes, output: output.bytes }, (derive) => {
      for (let index = 0; index < salts.count; index++) {
        const salted = salts.lengths[index] === SALT_BYTES
        if (salted) derive(salts.starts[index], output.end)
        output.advance(salted ? DERIVED_BYTES : NULL_LENGTH)
      }
    })
  }
}

function checkKeySize(size: number): number {
  if (size !== 16 && size !== 24 && size !== 32) throw new RangeError(`AES has no key of ${size} bytes`)
  return size
}

/** The size that all of the batch's keys have. Undefined when every record is null. */
function keySize(key: Column, records: Spans): number | undefined {
  let size: number | undefined
  for (let index = 0; index < records.count; index++) {
    if (records.lengths[index] === NULL_LENGTH) continue
    size ??= checkKeySize(key.length(index))
    if (key.isShared) break
    if (key.length(index) !== size) throw new RangeError('The keys of a batch differ in size')
  }
  return size
}

function canDecryptAcross(gap: number): boolean {
  return gap >= 0 && gap <= MAX_GAP_BYTES && gap % BLOCK_BYTES === 0
}

/**
 * Adds a span to `output` for each plaintext, yet to be filled, and a null one for each record that cannot be
 * decrypted. With `inRuns`, a small gap between two ciphertexts is kept between their plaintexts too, so that
 * `decryptRuns` can take both in one call.
 */
function layOut(
  mode: AesMode,
  ciphertexts: Spans,
  iv: Column,
  tag: Column | undefined,
  inRuns: boolean,
  output: SpanWriter,
): void {
  const { count, bytes, starts, lengths } = ciphertexts
  const blockMask = needsWholeBlocks(mode) ? BLOCK_BYTES - 1 : 0
  let previousEnd = bytes.length
  for (let index = 0; index < count; index++) {
    const length = lengths[index]
    const tagFits = tag === undefined || (tag.length(index) >= 1 && tag.length(index) <= TAG_BYTES)
    if (length === NULL_LENGTH || (length & blockMask) !== 0 || !tagFits || !takesIv(mode, iv.length(index))) {
      output.advance(NULL_LENGTH)
      continue
    }
    checkBounds(bytes.length, starts[index], length)
    const gap = inRuns && canDecryptAcross(starts[index] - previousEnd) ? starts[index] - previousEnd : 0
    output.reserve(gap + length)
    output.end += gap
    output.advance(length)
    previousEnd = starts[index] + length
  }
}

function decryptEach(
  cipher: Cipher,
  key: Column,
  iv: Column,
  aad: Column,
  tag: Column | undefined,
  ciphertexts: Spans,
  plaintexts: Spans,
): void {
  const { count, bytes, starts, lengths } = plaintexts
  for (let index = 0; index < count; index++) {
    const length = lengths[index]
    if (length === NULL_LENGTH) continue
    cipher.start(key.start(index), iv.start(index), iv.length(index))
    if (aad.length(index) > 0) cipher.authenticate(aad.start(index), aad.length(index))
    cipher.update(ciphertexts.starts[index], starts[index], length)
    if (tag !== undefined && !cipher.checkTag(tag.start(index), tag.length(index))) {
      bytes.fill(0, starts[index], starts[index] + length)
      lengths[index] = NULL_LENGTH
    }
  }
}

/**
 * Decrypts CBC or ECB under one key as if the batch were a single message, with one call to the cipher for each run of
 * neighbouring ciphertexts.
 *
 * That is right for every block but a record's first, which CBC XORs with the ciphertext block before it instead of
 * with the record's IV. XORing the result with that block again, and then with the IV, corrects it.
 */
function decryptRuns(cipher: Cipher, iv: Column | undefined, ciphertexts: Spans, plaintexts: Spans): void {
  const { count, starts, lengths } = plaintexts
  const input = viewOf(ciphertexts.bytes)
  const output = viewOf(plaintexts.bytes)
  const ivs = viewOf(iv?.bytes ?? EMPTY)
  let chainedAt = -1
  for (let first = 0, next = 1; first < count; first = next++) {
    if (lengths[first] <= 0) continue
    const from = ciphertexts.starts[first]
    const shift = starts[first] - from
    let to = from + lengths[first]
    for (; next < count; next++) {
      if (lengths[next] <= 0) continue
      const start = ciphertexts.starts[next]
      if (starts[next] - start !== shift || !canDecryptAcross(start - to)) break
      to = start + lengths[next]
    }
    if (chainedAt < 0) cipher.start(0, iv?.start(first) ?? 0, iv ? BLOCK_BYTES : 0)
    cipher.update(from, from + shift, to - from)
    for (let index = first; iv && index < next; index++) {
      const before = index === first ? chainedAt : ciphertexts.starts[index] - BLOCK_BYTES
      if (lengths[index] <= 0 || before < 0) continue
      const at = starts[index]
      const ivAt = iv.start(index)
      for (let word = 0; word < BLOCK_BYTES; word += 4) {
        const correction = input.getInt32(before + word, true) ^ ivs.getInt32(ivAt + word, true)
        output.setInt32(at + word, output.getInt32(at + word, true) ^ correction, true)
      }
    }
    chainedAt = to - BLOCK_BYTES
  }
}
