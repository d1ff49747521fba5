import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { runTool, scratchFolder } from '../../support/index.ts'

export const PASSPHRASE = 'open sesame 7'

const LOOPBACK_NAMES = 'subjectAltName=DNS:localhost,IP:127.0.0.1'
const AUTHORITY = 'basicConstraints=critical,CA:true'
const LONG_AGO = ['-startdate', '20200101000000Z', '-enddate', '20210101000000Z']

export interface Pki {
  readonly folder: string
  path(file: string): string
  read(file: string): string
}

/**
 * Made by OpenSSL: a root, the CA under it that issues everything else, and a stranger's root. Each NAME has NAME.key,
 * NAME.crt with its chain, and NAME.pem with both.
 */
export async function createPki(): Promise<Pki> {
  const folder = scratchFolder()
  const path = (file: string): string => join(folder, file)
  const read = (file: string): string => readFileSync(path(file), 'utf8')
  const openssl = (line: string, ...more: string[]): Promise<string> =>
    runTool('openssl', [...line.split(' '), ...more], { cwd: folder, env: { PASSPHRASE } })

  async function issue(name: string, ca: string, extension: string, dates = ['-days', '2']): Promise<void> {
    const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key`
    await openssl(`req -new ${key} -subj /CN=${name} -out ${name}.csr -addext`, extension)
    if (extension === AUTHORITY) {
      writeFileSync(path(`${name}.index`), '')
      writeFileSync(path(`${name}.cnf`), authorityConfig(name))
    }
    const signing = `-config ${ca}.cnf${ca === name ? ' -selfsign' : ''}`
    await openssl(`ca -batch -notext ${signing} -in ${name}.csr -out ${name}.crt`, ...dates)
    if (ca === 'issuer') writeFileSync(path(`${name}.crt`), read(`${name}.crt`) + read('issuer.crt'))
    writeFileSync(path(`${name}.pem`), read(`${name}.key`) + read(`${name}.crt`))
  }

  await issue('root', 'root', AUTHORITY)
  await issue('stranger', 'stranger', AUTHORITY)
  await issue('issuer', 'root', AUTHORITY)
  for (const name of ['broker', 'revoked', 'client']) await issue(name, 'issuer', LOOPBACK_NAMES)
  await issue('expired', 'issuer', LOOPBACK_NAMES, LONG_AGO)
  await issue('misnamed', 'issuer', 'subjectAltName=DNS:elsewhere.test')
  await issue('outsider', 'stranger', LOOPBACK_NAMES)

  const rootList = await openssl('ca -gencrl -config root.cnf -crldays 2')
  writeFileSync(path('empty.crl'), rootList + (await openssl('ca -gencrl -config issuer.cnf -crldays 2')))
  await openssl('ca -config issuer.cnf -revoke revoked.crt')
  await openssl('ca -gencrl -config issuer.cnf -crldays 2 -out issuer.crl')
  writeFileSync(path('all.crl'), rootList + read('issuer.crl'))
  const outOfDate = '-crl_lastupdate 20200101000000Z -crl_nextupdate 20210101000000Z'
  writeFileSync(path('stale.crl'), rootList + (await openssl(`ca -gencrl -config issuer.cnf ${outOfDate}`)))

  const locked = '-passout env:PASSPHRASE'
  await openssl(`pkcs8 -topk8 -v2 aes-256-cbc -in client.key -out client-pkcs8.key ${locked}`)
  await openssl(`ec -aes256 -in client.key -out client-traditional.key ${locked}`)
  await openssl(`pkcs12 -export -in client.pem -certfile root.crt -out client.p12 ${locked}`)
  await openssl(`pkcs12 -export -legacy -in client.pem -out client-rc2.p12 ${locked}`)
  await openssl(`pkcs12 -export -nokeys -in root.crt -out truststore.p12 ${locked}`)
  await openssl('x509 -in root.crt -outform DER -out root.der')
  writeFileSync(path('passphrase.txt'), `${PASSPHRASE}\n`)
  return { folder, path, read }
}

function authorityConfig(name: string): string {
  return `[ca]
default_ca = own
[own]
database = ${name}.index
certificate = ${name}.crt
private_key = ${name}.key
serial = ${name}.serial
new_certs_dir = .
rand_serial = yes
default_md = sha256
copy_extensions = copy
policy = any
[any]
commonName = supplied
`
}
