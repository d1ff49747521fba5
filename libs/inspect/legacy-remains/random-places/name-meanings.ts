/**
 * What the name of a field or header says that it holds:
 * - `ciphertext`, as `encryptedNote` does.
 * - `personal`: data that people can read, as `cardNumber` does.
 * - `address`: a postal address, or one of a network or a blockchain.
 * - `content`: text or a document, as `payload` does. A record's whole value counts as that too.
 * - `hash`: bytes that are random by nature and that nobody encrypts, as `etag` and `iv` do.
 * - `opaque`: a value that is random-looking by nature and may be encrypted too, as `accessToken` does.
 */
export type NameMeaning = 'ciphertext' | 'personal' | 'address' | 'content' | 'hash' | 'opaque' | 'unknown'

// The patterns are matched against a name's words in lower case, with a space between them. A space in a pattern is
// optional, so that `first name` matches `firstname` too.
const alternatives = (list: string) => `(?:${list.trim().split(/,\s*/).join('|').replaceAll(' ', ' ?')})`
const anyWord = (list: string) => new RegExp(`\\b${alternatives(list)}s?\\b`)
/** The last word says what a thing is: `cardNumber` is a number, and `cardHolderId` an id. */
const lastWord = (list: string) => new RegExp(`\\b${alternatives(list)}(?:e?s)?$`)

const CIPHER = anyWord('enc, encr, (?:en)?crypted[a-z]*, (?!un)[a-z]+encrypted, cipher, cipher text, cypher, ciphered')
const HASHING = `[a-z]*hash, hashe[sd][a-z]*, digest, checksum, sha, md, blake, keccak, crc, hmac, fingerprint,
  thumbprint, signature`
const HASHED = anyWord(HASHING)
const HASH = lastWord(`${HASHING}, sig, mac, etag, tag, iv, nonce, salt, vector, public key, pub key, trace, span,
  (?:key, trace, span, request, correlation, message, event, tx) id, idempotency key, commit, revision`)
const TOKENIZED = anyWord(
  'tokeni[sz]ed, masked, pseudonymi[sz]ed, anonymi[sz]ed, blind, signed, cert, certificate, tls, ssl',
)
const OPAQUE = lastWord(`id, uid, uuid, guid, ref, reference, token, key, secret, password, passwd, pwd, credential,
  session, cookie, cursor, code, index, seed, challenge, proof, image, img, photo, picture, avatar, logo, icon, thumb,
  thumbnail, file, attachment, blob`)
const PERSONAL = lastWord(`card, credit card, cc, pan, cvv, cvc, pin, iban, bic, bank account, ssn, sin, nino,
  social security, (?:national, tax) id, passport, drivers? licen[cs]e, e mail, mail, phone, telephone, mobile, msisdn,
  (?:first, last, middle, full, given, family, maiden, sur, holder, customer, patient) name, card holder, dob,
  birth (?:date, day), date of birth, street, post code, postal code, zip code, salary, diagnosis, text,
  (?:e mail, street, postal, home, billing, shipping, delivery, mailing) addr(?:ess)?`)
/** Without `number`, these words are as likely to name a reference to something. */
const PERSONAL_NUMBER = lastWord(
  '(?:account, acct, routing, card, phone, tax, licen[cs]e, insurance) (?:number, num, no)',
)
const ADDRESS = lastWord('address, addr')
const CONTENT = lastWord('payload, body, message, note, comment, description, remark')
/** Words at the end of a name that add nothing to those before them. */
const FILLER = /(?:(?:^| )(?:number|num|no|nr|value|val|data|line|raw|bytes|string|str|hex|base|b|v|x))+$/

function wordsOf(name: string): string {
  const words = name.match(/[A-Z]{2,}(?![a-z])|[A-Z]?[a-z]+|[A-Z]/g) ?? []
  return words.join(' ').toLowerCase()
}

/** The name of a field that has been decrypted, without the words that said that it was encrypted. */
export function decryptedName(name: string): string {
  return wordsOf(name).replace(new RegExp(CIPHER, 'g'), '')
}

/**
 * What the names on the way to a value say about it, from the outermost to its own. Only English is understood. A name
 * such as `value` or `number` takes its meaning from the one around it.
 */
export function meaningOfNames(names: readonly string[]): NameMeaning {
  const words = names.map(wordsOf)
  let own = words.pop() ?? ''
  while (words.length > 0 && own.replace(FILLER, '') === '') own = `${words.pop()} ${own}`.trim()
  const meaning = meaningOfWords(own)
  const around = words.at(-1) ?? ''
  if (meaning === 'ciphertext' || meaning === 'hash') return meaning
  if (HASHED.test(around)) return 'hash'
  if (TOKENIZED.test(around) || /\b(?:tokens|ids)$/.test(around)) return 'opaque'
  return meaning !== 'opaque' && meaningOfWords(around) === 'ciphertext' ? 'ciphertext' : meaning
}

function meaningOfWords(words: string): NameMeaning {
  const name = words.replace(FILLER, '')
  if (HASH.test(name)) return 'hash'
  if (CIPHER.test(name)) return 'ciphertext'
  if (HASHED.test(name)) return 'hash'
  if (TOKENIZED.test(name)) return 'opaque'
  if (PERSONAL.test(name) || PERSONAL_NUMBER.test(words)) return 'personal'
  if (ADDRESS.test(name)) return 'address'
  if (CONTENT.test(name)) return 'content'
  return OPAQUE.test(name) ? 'opaque' : 'unknown'
}
