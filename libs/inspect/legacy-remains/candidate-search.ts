import { isUtf8 } from 'node:buffer'
import { gunzipSync } from 'node:zlib'
import { AES_BLOCK } from '../../bytes/index.ts'
import { MAX_INFLATED_BYTES } from '../../legacy/index.ts'
import {
  type CandidateEncoding,
  CERTAIN_BITS,
  CiphertextCandidate,
  EFFORT,
  type Effort,
  isResealed,
  NOTHING_RESEALED,
  type SearchedContent,
} from './candidate.ts'
import { type ContextCounters, nameEndBefore } from './context-counters.ts'
import { ciphertextBesideIv, markedFormOf, startsEncodedObject } from './known-forms.ts'
import { textBits } from './plaintext-score.ts'
import {
  CHAR_KINDS,
  DIGIT,
  decodedSize,
  decodePart,
  decodeWhole,
  EQUALS,
  ESCAPE,
  encodingOf,
  isCamelCase,
  isUuidAt,
  NOT_HEX,
  SYMBOL,
  TokenFinder,
  UUID_LENGTH,
  unescaped,
} from './tokens.ts'

/**
 * The shortest token that is looked for, in characters. `usual` is short enough for an encoded AES block or GCM IV.
 * Finding shorter tokens costs much more.
 */
export const SHORTEST_TOKEN = { usual: 16, short: 8 }
/** How many layers of encoding and compression are undone. */
const MAX_DEPTH = 4
/** The length of one AES block in base64, without padding. */
const BASE64_BLOCK = 22
const MAX_PIECES = 8
/** How many candidates to either side of an IV it is tried with. */
const NEIGHBOURS = 3
const BUFFER_TYPE = Buffer.from('"Buffer')
/** A search is quickest when its first byte is rare, as a quote is not. */
const BUFFER_NAME = BUFFER_TYPE.subarray(1)
const LOOK_AHEAD = 1 << 15
const SHORTEST_BUFFER_JSON = 40
const BACKSLASH = 0x5c
const QUOTE = 0x22
const COLON = 0x3a

/**
 * Finds the candidates for `LegacyRemainsCheck` in bytes of any format: whole binary values, and hex or base64 tokens
 * wherever they stand. It also looks inside gzip, and inside tokens that decode to text. Candidates wait here until
 * `takeCandidates` is called. It knows nothing of JSON paths, which are worked out later for the few that score.
 */
export class CandidateSearch {
  shortestToken = SHORTEST_TOKEN.usual
  /** The bytes that were decoded or inflated for the candidates that are waiting. */
  heldBytes = 0
  private candidates: CiphertextCandidate[] = []
  private recordStart = 0
  private inflatedBytes = 0
  /** The latest stretch of the batch's values in which `BUFFER_NAME` does not stand. */
  private withoutBuffers: Pick<SearchedContent, 'bytes' | 'start' | 'end'> | undefined
  private readonly tokens = new TokenFinder()
  private readonly head = Buffer.alloc(AES_BLOCK)

  constructor(
    private readonly contexts: ContextCounters,
    /** `drain` is called when `at` candidates are waiting, even in the middle of a record, and must take them. */
    private readonly backlog: { readonly at: number; drain(): void },
  ) {}

  /** Call it for each batch, since one may be in the same memory as the last. */
  startBatch(): void {
    this.withoutBuffers = undefined
  }

  takeCandidates(): CiphertextCandidate[] {
    const { candidates } = this
    this.candidates = []
    this.recordStart = 0
    return candidates
  }

  search(content: SearchedContent): void {
    const { bytes, start, end, resealed } = content
    if (resealed.length === 0 && !startsAsAscii(bytes, start, end)) {
      if (this.searchInflated(content)) return
      this.addBinary(content)
    }
    // A key or a header is often one short value, and costs little to search.
    const least = end - start <= 2 * SHORTEST_TOKEN.usual ? SHORTEST_TOKEN.short : this.shortestToken
    let from = start
    for (let field = 0; field < resealed.length; field++) {
      this.searchText(content, from, resealed[field][0], least)
      from = resealed[field][1]
    }
    this.searchText(content, from, end, least)
    this.searchBufferJson(content)
  }

  /** Searches the bytes of each Buffer that was written as JSON, as in `{"type":"Buffer","data":[1,2]}`. */
  private searchBufferJson(content: SearchedContent): void {
    if (content.end - content.start < SHORTEST_BUFFER_JSON || this.isKnownToLackBuffers(content)) return
    const own = content.bytes.subarray(content.start, content.end)
    if (!own.includes(BUFFER_TYPE)) return
    for (const { index, 0: list } of own.toString('latin1').matchAll(/\[[\d,\s]{16,}\]/g)) {
      // Its place is the object, which is what a route can reseal.
      this.searchDecoded(
        content,
        content.start + Math.max(0, own.lastIndexOf('{', index)),
        Buffer.from(list.slice(1, -1).split(',').map(Number)),
      )
    }
  }

  /** The values of a batch lie side by side, and one search of many costs much less than a search of each. */
  private isKnownToLackBuffers({ origin, depth, bytes, start, end }: SearchedContent): boolean {
    if (origin.place !== 'value' || depth > 0) return false
    const known = this.withoutBuffers
    if (known?.bytes === bytes && known.start <= start && start < known.end) return end <= known.end
    const ahead = bytes.subarray(start, end + LOOK_AHEAD)
    const found = ahead.indexOf(BUFFER_NAME)
    this.withoutBuffers = { bytes, start, end: start + (found < 0 ? ahead.length : found) }
    return end <= this.withoutBuffers.end
  }

  /** Searches bytes that were decoded from a position in some content, unless the route reseals what is there. */
  searchDecoded(content: SearchedContent, position: number, bytes: Buffer): void {
    const inner = isResealed(content, position) ? undefined : this.decodedContent(content, position, bytes)
    if (inner) this.search(inner)
  }

  /** Adds each of the record's candidates again with each neighbour that could be its IV. */
  endRecord(): void {
    const { candidates, recordStart } = this
    for (let index = recordStart, end = candidates.length; index < end; index++) {
      const iv = candidates[index]
      if (iv.size !== AES_BLOCK && iv.size !== 12) continue
      for (let near = Math.max(recordStart, index - NEIGHBOURS); near < end && near <= index + NEIGHBOURS; near++) {
        const { content, start, end: tokenEnd, encoding, size, context, effort, bits } = candidates[near]
        if (near === index || bits > 0) continue
        const gap = near > index ? start - iv.end : iv.start - tokenEnd
        const belongs =
          content === iv.content ? (gap <= 4 && areJoined(candidates[near], iv)) || isNamedIv(iv) : isIvField(iv)
        if (belongs || effort === EFFORT.everything)
          this.add(content, start, tokenEnd, encoding, size, context, effort).iv = iv
      }
    }
    this.recordStart = candidates.length
    this.inflatedBytes = 0
  }

  private searchText(content: SearchedContent, start: number, end: number, least: number): void {
    const { bytes } = content
    for (let first = this.tokens.find(bytes, start, end, least); first >= 0; ) {
      if (isUuidAt(bytes, first, end)) {
        first = this.tokens.find(bytes, first + UUID_LENGTH, end, least)
        continue
      }
      let last = first
      let kinds = 0
      for (; last < end; last++) {
        const kind = CHAR_KINDS[bytes[last]]
        if (kind === 0) break
        kinds |= kind
      }
      if (kinds & ESCAPE) this.addEscaped(content, first, last, end, least)
      else if (kinds !== DIGIT) this.addToken(content, first, last, kinds)
      if (this.candidates.length >= this.backlog.at) {
        this.endRecord()
        this.backlog.drain()
      }
      first = this.tokens.find(bytes, last, end, least)
    }
  }

  private addEscaped(content: SearchedContent, start: number, tokenEnd: number, limit: number, least: number): void {
    const { bytes } = content
    let end = tokenEnd
    // In JSON within a JSON string, each token is followed by the backslash of its closing quote.
    while (end > start && bytes[end - 1] === BACKSLASH) end--
    const kinds = kindsOf(bytes, start, end)
    if (kinds & ESCAPE) {
      const nameEnd = nameEndBefore(bytes, content.start, start)
      const context = this.contexts.of(content.origin.id, bytes, content.start, nameEnd, 0)
      if (nameEnd >= 0 && this.contexts.effortFor(context) > EFFORT.routeKeys)
        this.addBesideIv(content, nameEnd, context)
      // Keep a little of the text around the token, so that its name, its padding and any `ENC(` and `)` are still
      // seen.
      const lead = bytes.subarray(Math.max(content.start, start - 16), start)
      const trail = bytes.subarray(end, Math.min(limit, end + 3))
      const text = Buffer.concat([lead, unescaped(bytes, start, end), trail])
      const inner = this.decodedContent(content, start, text)
      if (inner) this.searchText(inner, lead.length, text.length - trail.length, least)
    } else if (end - start >= least && !isUuidAt(bytes, start, end)) {
      this.addToken(content, start, end, kinds)
    }
  }

  private addToken(content: SearchedContent, start: number, end: number, kinds: number): void {
    const { bytes } = content
    const encoding = encodingOf(bytes, start, end, kinds)
    // A word or a path can still have ciphertext in it, if it is long enough and not all letters.
    if (encoding === undefined && (end - start <= BASE64_BLOCK || (kinds & DIGIT) === 0)) return
    const isMemberName = bytes[end] === QUOTE && bytes[end + 1] === COLON
    const mayBeWords =
      encoding === 'base64' && bytes[end] !== EQUALS && (isMemberName || end - start < SHORTEST_TOKEN.usual)
    if (mayBeWords && isCamelCase(bytes, start, end)) return
    const nameEnd = nameEndBefore(bytes, content.start, start)
    const context = this.contexts.of(content.origin.id, bytes, content.start, nameEnd, end - start)
    const effort = this.contexts.effortFor(context)
    if (encoding !== undefined) {
      const candidate = this.addEncoded(content, start, end, encoding, context, effort)
      if (candidate.bits > 0) return
      if (bytes[end] === COLON || bytes[end + 2] === COLON) this.addShortAfterIv(candidate)
    }
    if (effort === EFFORT.routeKeys) return
    if (nameEnd >= 0) this.addBesideIv(content, nameEnd, context)
    if (kinds & NOT_HEX) this.addHexWithin(content, start, end, context, effort)
    if (kinds & SYMBOL && effort === EFFORT.everything) this.addBase64Within(content, start, end, context)
  }

  private addEncoded(
    content: SearchedContent,
    start: number,
    end: number,
    encoding: 'hex' | 'base64',
    context: number,
    effort: Effort,
  ): CiphertextCandidate {
    const candidate = this.add(content, start, end, encoding, decodedSize(end - start, encoding), context, effort)
    const form = markedFormOf(candidate)
    if (form) candidate.offerEvidence(CERTAIN_BITS, form, true)
    else if (candidate.size > AES_BLOCK && (effort > EFFORT.routeKeys || startsEncodedObject(candidate))) {
      decodePart(candidate, 0, AES_BLOCK, this.head, 0)
      if (textBits(this.head, 0, AES_BLOCK) > 0) this.searchDecoded(content, start, decodeWhole(candidate))
    }
    return candidate
  }

  private addBesideIv(content: SearchedContent, nameEnd: number, context: number): void {
    const position = ciphertextBesideIv(content, nameEnd)
    if (position < 0) return
    const candidate = this.add(content, position, position, 'raw', 0, context, EFFORT.routeKeys)
    candidate.offerEvidence(CERTAIN_BITS, 'ciphertext with its IV beside it, as in {iv, encryptedData}', true)
  }

  /** Adds the token after `iv:`. In a stream mode, that ciphertext can be shorter than any token that is looked for. */
  private addShortAfterIv({ content, end, size, context, effort }: CiphertextCandidate): void {
    const { bytes } = content
    if (size !== AES_BLOCK && size !== 12) return
    const first = bytes[end] === COLON ? end + 1 : end + 3
    let last = first
    while (last < content.end && last - first < this.shortestToken && CHAR_KINDS[bytes[last]] & ~ESCAPE) last++
    if (last - first < 6 || last - first >= this.shortestToken) return
    this.addEncoded(content, first, last, kindsOf(bytes, first, last) & NOT_HEX ? 'base64' : 'hex', context, effort)
  }

  /** Adds long runs of hex inside a token that is not hex as a whole, as in `0x…`, `enc_…` or the path of a URL. */
  private addHexWithin(content: SearchedContent, start: number, end: number, context: number, effort: Effort): void {
    for (let first = start, at = start; at <= end; at++) {
      if (at < end && (CHAR_KINDS[content.bytes[at]] & NOT_HEX) === 0) continue
      if (at - first >= 2 * AES_BLOCK) this.addEncoded(content, first + ((at - first) % 2), at, 'hex', context, effort)
      first = at + 1
    }
  }

  /**
   * Adds base64 that follows a prefix such as `v1_` or `/reset/`, or lies between separators that are base64 symbols
   * too.
   */
  private addBase64Within(content: SearchedContent, start: number, end: number, context: number): void {
    const { bytes } = content
    const addPiece = (from: number, to: number) => {
      if (
        to - from < BASE64_BLOCK ||
        encodingOf(bytes, from, to, kindsOf(bytes, from, Math.min(to, from + 64))) !== 'base64'
      )
        return
      this.addEncoded(content, from, to, 'base64', context, EFFORT.usualKeys)
    }
    for (let at = start, first = start, pieces = 0; at < Math.min(end, start + 256) && pieces < MAX_PIECES; at++) {
      if ((CHAR_KINDS[bytes[at]] & SYMBOL) === 0) continue
      addPiece(first, at)
      first = at + 1
      addPiece(first, end)
      pieces++
    }
  }

  private addBinary(content: SearchedContent): void {
    const { origin, bytes, start, end } = content
    if (end - start < 6) return
    const context = this.contexts.of(origin.id, bytes, start, -1, end - start)
    const effort = this.contexts.effortFor(context)
    const candidate = this.add(content, start, end, 'raw', end - start, context, effort)
    const form = markedFormOf(candidate)
    if (form) candidate.offerEvidence(CERTAIN_BITS, form, true)
    // Ciphertext may have been made a string in Node's `binary` encoding and then sent as UTF-8, so undo that as well.
    if (effort === EFFORT.routeKeys || content.outer || !isUtf8(bytes.subarray(start, end))) return
    const inner = this.decodedContent(content, start, Buffer.from(bytes.toString('utf8', start, end), 'latin1'))
    if (inner) this.add(inner, 0, inner.end, 'raw', inner.end, context, effort)
  }

  private searchInflated(content: SearchedContent): boolean {
    const { bytes, start, end, depth } = content
    const room = MAX_INFLATED_BYTES - this.inflatedBytes
    if (bytes[start] !== 0x1f || bytes[start + 1] !== 0x8b || depth >= MAX_DEPTH || room <= 0) return false
    let inflated: Buffer
    try {
      // Not `inflateGzip`, which refuses a stream with padding after it. Most consumers read such a stream.
      inflated = gunzipSync(bytes.subarray(start, end), { maxOutputLength: room })
    } catch {
      return false
    }
    this.inflatedBytes += inflated.length
    this.searchDecoded(content, start, inflated)
    return true
  }

  private decodedContent(content: SearchedContent, position: number, bytes: Buffer): SearchedContent | undefined {
    const { origin, record, depth } = content
    if (depth >= MAX_DEPTH) return undefined
    this.heldBytes += bytes.length
    const outer = { content, position }
    return {
      origin,
      record,
      bytes,
      start: 0,
      end: bytes.length,
      outer,
      depth: depth + 1,
      resealed: NOTHING_RESEALED,
    }
  }

  private add(
    content: SearchedContent,
    start: number,
    end: number,
    encoding: CandidateEncoding,
    size: number,
    context: number,
    effort: Effort,
  ): CiphertextCandidate {
    const candidate = new CiphertextCandidate(content, start, end, encoding, size, context, effort)
    this.contexts.countTrial(context)
    this.candidates.push(candidate)
    return candidate
  }
}

function kindsOf(bytes: Buffer, start: number, end: number): number {
  let kinds = 0
  for (let at = start; at < end; at++) kinds |= CHAR_KINDS[bytes[at]]
  return kinds
}

/** Whether the first block is all printable ASCII or white space. Random bytes are so once in five million times. */
function startsAsAscii(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end && at < start + AES_BLOCK; at++) {
    if (bytes[at] > 0x7e || (bytes[at] < 0x20 && (bytes[at] < 0x09 || bytes[at] > 0x0d))) return false
  }
  return true
}

/** Whether two tokens that stand close together are joined as in `iv:ciphertext`, and not items of a JSON array. */
function areJoined(one: CiphertextCandidate, other: CiphertextCandidate): boolean {
  return one.content.bytes[Math.min(one.end, other.end)] !== QUOTE
}

function isIvField({ content }: CiphertextCandidate): boolean {
  const { field } = content.origin
  return field !== undefined && /iv$/i.test(field.name)
}

function isNamedIv({ content, start }: CiphertextCandidate): boolean {
  const { bytes } = content
  const nameEnd = nameEndBefore(bytes, content.start, start)
  return nameEnd >= 2 && (bytes[nameEnd - 2] | 0x20) === 0x69 && (bytes[nameEnd - 1] | 0x20) === 0x76
}
