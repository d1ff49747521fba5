import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:https'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { onCleanup } from '../../support/index.ts'
import type { Pki } from './pki.ts'

export const CLIENT_SECRET = 'client+secret/with=signs'
export const ISSUER = 'https://issuer.test'

export interface TokenServer {
  /** Its tokens live for `?seconds=`, ten minutes by default. With `?sessions`, each has another subject. */
  readonly url: string
  readonly keysUrl: string
  /** When each token so far expires, in milliseconds since the epoch. */
  readonly expiries: readonly number[]
}

/** The client credentials grant of RFC 6749, over TLS. The broker checks its tokens' signatures. */
export async function startTokenServer(pki: Pki): Promise<TokenServer> {
  const { publicKey, privateKey } = await generateKeyPair('ES256')
  writeFileSync(pki.path('jwks.json'), JSON.stringify({ keys: [{ ...(await exportJWK(publicKey)), kid: 'one' }] }))
  const expiries: number[] = []
  const server = createServer(
    { key: pki.read('broker.key'), cert: pki.read('broker.crt') },
    async (request, response) => {
      const form = new URLSearchParams(await text(request))
      const basic = Buffer.from(request.headers.authorization?.replace('Basic ', '') ?? '', 'base64').toString()
      const [client, secret] = basic.split(':').map(decodeURIComponent)
      if (secret !== CLIENT_SECRET || form.get('grant_type') !== 'client_credentials') {
        response.writeHead(401).end('{"error":"invalid_client"}')
        return
      }
      const query = new URLSearchParams(request.url?.split('?')[1])
      const seconds = Number(query.get('seconds') ?? 600)
      const sub = query.has('sessions') ? `${client}-${expiries.length}` : client
      const expiresAtSeconds = Math.floor(Date.now() / 1000) + seconds
      const token = await new SignJWT({ sub, iss: ISSUER, aud: form.get('audience') ?? 'kafka' })
        .setProtectedHeader({ alg: 'ES256', kid: 'one' })
        .setIssuedAt()
        .setExpirationTime(expiresAtSeconds)
        .sign(privateKey)
      expiries.push(expiresAtSeconds * 1000)
      response.end(JSON.stringify({ access_token: token, token_type: 'Bearer', expires_in: seconds }))
    },
  )
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onCleanup(() => server.close())
  const { port } = server.address() as AddressInfo
  return { url: `https://127.0.0.1:${port}/token`, keysUrl: `file://${pki.path('jwks.json')}`, expiries }
}
