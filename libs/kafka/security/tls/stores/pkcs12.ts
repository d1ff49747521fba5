// Node opens a PKCS#12 file only if it has a key, one password and no RC2, and Java's stores often differ in each.
// So this file walks the structure of RFC 7292 itself. OpenSSL checks the MAC, and node-forge parses and decrypts.
import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto'
import { createSecureContext } from 'node:tls'
import forge, { type Asn1 } from 'node-forge/lib/forge.js'
import 'node-forge/lib/pbe.js'
import { ResealError } from '../../../../errors/index.ts'
import { type CredentialSource, passphraseError, shellPath } from '../../source.ts'
import { isSignedBy, type ReadStore } from './store.ts'

const OID = {
  plainContent: '1.2.840.113549.1.7.1',
  plainKeyBag: '1.2.840.113549.1.12.10.1.1',
  encryptedKeyBag: '1.2.840.113549.1.12.10.1.2',
  certificateBag: '1.2.840.113549.1.12.10.1.3',
  friendlyName: '1.2.840.113549.1.9.20',
  localKeyId: '1.2.840.113549.1.9.21',
  pbes2: '1.2.840.113549.1.5.13',
}

/** One entry of the file. A key and its certificate have the same `keyId`. */
interface Bag {
  readonly type: string
  readonly value: Asn1
  readonly alias?: string
  readonly keyId?: string
}

export const readPkcs12: ReadStore = (bytes, source, passphrase) => {
  const [, content, mac] = childrenOf(parse(bytes.toString('latin1')))
  if (mac && passphrase !== undefined && !isMacRight(bytes, passphrase)) throw passphraseError(source, passphrase)
  const bags = childrenOf(parse(octetsOf(at(content, 1)))).flatMap((part) => {
    if (oidOf(part) === OID.plainContent) return childrenOf(parse(octetsOf(at(part, 1)))).map(bagOf)
    const [, algorithm, ciphertext] = childrenOf(at(part, 1, 0, 1))
    const plain = decrypt(algorithm, ciphertext, passphrase ?? '', source)
    if (!plain) throw passphraseError(source, passphrase)
    return childrenOf(plain).map(bagOf)
  })
  const certificates = bags
    .filter(({ type }) => type === OID.certificateBag)
    .map(({ value, keyId }) => ({ keyId, certificate: new X509Certificate(bufferOf(octetsOf(at(value, 1)))) }))
  const all = certificates.map(({ certificate }) => certificate)
  const keys = bags.filter(({ type }) => type === OID.plainKeyBag || type === OID.encryptedKeyBag)
  return {
    trusted: all,
    bundled: certificates.filter(({ keyId }) => keyId === undefined).map(({ certificate }) => certificate),
    keys: keys.map((bag) => ({
      alias: bag.alias,
      unlock(keyPassphrase) {
        const privateKey = privateKeyOf(bag, keyPassphrase, source)
        if (!privateKey) return undefined
        // A key that has been certified twice has two certificates, and the id tells which is this entry's.
        const fitting = certificates.filter(({ certificate }) => certificate.checkPrivateKey(privateKey))
        const own = fitting.find(({ keyId }) => keyId === bag.keyId) ?? fitting[0]
        return { privateKey, chain: own ? chainOf(own.certificate, all) : [] }
      },
    })),
  }
}

/** OpenSSL checks the MAC first. What it has against the rest of the file does not matter here. */
function isMacRight(pfx: Buffer, passphrase: string): boolean {
  try {
    createSecureContext({ pfx, passphrase, ca: [] })
    return true
  } catch (error) {
    return !/mac verify/i.test((error as Error).message)
  }
}

function bagOf(bag: Asn1): Bag {
  const attributes = childrenOf(bag)[2]
  const attribute = (oid: string): string | undefined => {
    const found = attributes && childrenOf(attributes).find((each) => oidOf(each) === oid)
    return found && octetsOf(at(found, 1))
  }
  return {
    type: oidOf(bag),
    value: at(bag, 1, 0),
    alias: attribute(OID.friendlyName),
    keyId: attribute(OID.localKeyId),
  }
}

function privateKeyOf({ type, value }: Bag, passphrase: string, source: CredentialSource): KeyObject | undefined {
  const load = (key: Asn1 | undefined): KeyObject | undefined => {
    try {
      return (
        key &&
        createPrivateKey({ key: bufferOf(forge.asn1.toDer(key).getBytes()), format: 'der', type: 'pkcs8', passphrase })
      )
    } catch {
      return undefined
    }
  }
  // OpenSSL is quicker and knows more ciphers, but it has retired RC2.
  return (
    load(value) ??
    (type === OID.encryptedKeyBag ? load(decrypt(at(value, 0), at(value, 1), passphrase, source)) : undefined)
  )
}

/** Undefined if the passphrase is wrong. */
function decrypt(algorithm: Asn1, ciphertext: Asn1, passphrase: string, source: CredentialSource): Asn1 | undefined {
  const oid = oidOf(algorithm)
  // PBES2 takes the passphrase in UTF-8. The older schemes take UTF-16, which node-forge makes itself.
  const password = oid === OID.pbes2 ? Buffer.from(passphrase).toString('latin1') : passphrase
  let cipher: ReturnType<typeof forge.pki.pbe.getCipher>
  try {
    cipher = forge.pki.pbe.getCipher(oid, at(algorithm, 1), password)
  } catch {
    throw new ResealError(
      'config',
      `${source.name} is encrypted with a cipher that Reseal cannot read.`,
      `Convert it, and name converted.pem in its place: openssl pkcs12 -legacy -in ${shellPath(source)} -out converted.pem`,
    )
  }
  try {
    cipher.update(forge.util.createBuffer(octetsOf(ciphertext)))
    if (!cipher.finish()) return undefined
    // What a wrong passphrase gives can have valid padding and begin like ASN.1, but is not one sequence to its end.
    const plain = parse(cipher.output.getBytes(), { whole: true })
    return typeof plain.value === 'string' ? undefined : plain
  } catch {
    return undefined
  }
}

/** The certificate, and then every CA above it that the file holds, by whichever path. */
function chainOf(own: X509Certificate, all: readonly X509Certificate[]): X509Certificate[] {
  const chain = new Map([[own.fingerprint256, own]])
  for (const certificate of chain.values()) {
    for (const issuer of all) if (isSignedBy(certificate, issuer)) chain.set(issuer.fingerprint256, issuer)
  }
  return [...chain.values()]
}

function parse(bytes: string, { whole = false } = {}): Asn1 {
  return forge.asn1.fromDer(bytes, { strict: true, parseAllBytes: whole, decodeBitStrings: false })
}

function childrenOf({ value }: Asn1): Asn1[] {
  if (typeof value === 'string') throw new TypeError('A sequence was expected.')
  return value
}

function at(node: Asn1, ...path: number[]): Asn1 {
  return path.reduce((parent, index) => childrenOf(parent)[index], node)
}

/** The object identifier with which a sequence starts. */
function oidOf(sequence: Asn1): string {
  return forge.asn1.derToOid(octetsOf(at(sequence, 0)))
}

/** Looks through tags, and joins the pieces into which BER may cut a string. */
function octetsOf({ value }: Asn1): string {
  return typeof value === 'string' ? value : value.map(octetsOf).join('')
}

function bufferOf(bytes: string): Buffer {
  return Buffer.from(bytes, 'latin1')
}
