import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { expect, test, vi } from 'vitest'
import { onCleanup } from '../../../../test/support/index.ts'
import { textSource } from '../source.ts'
import { clientCredentials } from './client-credentials.ts'

const login = { clientId: 'my id', clientSecret: textSource('secret', 'hunter2+'), scope: 'a b' }

/** Gives these answers in turn, and the last one for ever. */
async function provider(...answers) {
  const requests = []
  const server = createServer(async (request, response) => {
    const [status, body] = answers[requests.length] ?? answers.at(-1)
    requests.push({ authorization: request.headers.authorization, form: await text(request), headers: request.headers })
    response.writeHead(status, { location: '/elsewhere' }).end(typeof body === 'string' ? body : JSON.stringify(body))
  }).listen(0, '127.0.0.1')
  onCleanup(() => server.close())
  await once(server, 'listening')
  const tokenUrl = `http://127.0.0.1:${server.address().port}/token?key=hunter2`
  return { requests, fetchToken: clientCredentials({ ...login, tokenUrl }, () => {}) }
}

test('the secret goes in the header as RFC 6749 says, and in the form if that is refused', async () => {
  const { requests, fetchToken } = await provider([401, ''], [200, { access_token: 'opaque' }])
  expect((await fetchToken()).value).toBe('opaque')
  expect(requests).toMatchObject([
    { authorization: `Basic ${btoa('my%20id:hunter2%2B')}`, form: 'grant_type=client_credentials&scope=a+b' },
    {
      authorization: undefined,
      form: 'grant_type=client_credentials&scope=a+b&client_id=my+id&client_secret=hunter2%2B',
    },
  ])
  expect(requests[0].headers['content-length']).toBe('39')
})

test('a token lives until the earlier of expires_in and its own claim', async () => {
  const exp = Math.floor(Date.now() / 1000) + 1000
  const access_token = `e30.${Buffer.from(JSON.stringify({ exp })).toString('base64url')}.sig`
  const { fetchToken } = await provider(
    [200, { access_token, expires_in: 3600 }],
    [200, { access_token, expires_in: '300' }],
  )
  expect((await fetchToken()).expiresAt).toBe(exp * 1000)
  expect((await fetchToken()).expiresAt).toBeLessThanOrEqual(Date.now() + 300_000)
})

test.each([
  [400, { error: 'invalid_scope', error_description: 'hunter2' }, 'the scope is unknown', 1],
  [400, { error: 'hunter2' }, 'gave no token (HTTP 400)', 1],
  [200, '<html>hunter2', 'gave no token (HTTP 200)', 1],
  [200, 'null', 'gave no token (HTTP 200)', 1],
  [200, { access_token: 'a\x01b' }, 'gave no token (HTTP 200)', 1],
  [307, '', 'gave no token (HTTP 307)', 1],
  [200, 300_000, 'sent more than 256 KiB', 1],
  [503, 'hunter2', 'is not available (HTTP 503)', 3],
])('HTTP %i with %j gives "%s" after %i requests, and repeats nothing', async (status, body, sentence, count) => {
  const { requests, fetchToken } = await provider([status, typeof body === 'number' ? 'x'.repeat(body) : body])
  const { message } = await fetchToken().catch((error) => error)
  expect(message).toContain(sentence)
  expect(message).not.toContain('hunter2')
  expect(requests).toHaveLength(count)
})

test('an endpoint without TLS draws a warning, and one with a password in it is refused', () => {
  const warn = vi.fn()
  clientCredentials({ ...login, tokenUrl: 'http://id.test/token' }, warn)
  expect(warn).toHaveBeenCalledWith(expect.stringContaining('goes to id.test unencrypted'))
  for (const tokenUrl of ['https://a:b@id.test', 'file:///token', 'id.test']) {
    expect(() => clientCredentials({ ...login, tokenUrl }, warn)).toThrow('must be an https://')
  }
})
