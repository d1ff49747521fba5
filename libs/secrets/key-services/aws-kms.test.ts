// The refusals that moto does not imitate. test/interop has the rest.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { scratchFolder } from '../../../test/support/scratch.ts'
import { connectKeyService } from './index.ts'

const ARN = 'arn:aws:kms:eu-west-1:123456789012:alias/reseal'
afterEach(() => vi.unstubAllEnvs())

test.each([
  [400, 'AccessDeniedException', 'denied', `AWS denied kms:Decrypt on ${ARN}.`, 1],
  [400, 'ExpiredTokenException', 'denied', 'No valid AWS credentials for kms:Decrypt (ExpiredTokenException).', 1],
  [400, 'IncorrectKeyException', 'keyset', `KMS cannot unwrap it with ${ARN}.`, 1],
  [500, 'KMSInternalException', 'unreachable', `KMS is not available for ${ARN} (KMSInternalException).`, 3],
])(
  'HTTP %i %s is explained in our own words, after a bounded number of attempts',
  async (status, type, code, message, attempts) => {
    let requests = 0
    const server = createServer((_, response) => {
      requests++
      response.writeHead(status).end(JSON.stringify({ __type: type, message: 'an echo of the request' }))
    }).listen(0, '127.0.0.1')
    onTestFinished(() => server.close().closeAllConnections())
    await once(server, 'listening')
    vi.stubEnv('AWS_ENDPOINT_URL_KMS', `http://127.0.0.1:${server.address().port}`)
    vi.stubEnv('AWS_PROFILE', undefined)
    for (const name of ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY']) vi.stubEnv(name, 'test')
    for (const name of ['AWS_CONFIG_FILE', 'AWS_SHARED_CREDENTIALS_FILE'])
      vi.stubEnv(name, join(scratchFolder(), 'none'))

    const kms = await connectKeyService(`aws-kms://${ARN}`, undefined, '.')
    await expect(kms.decrypt(Buffer.from('wrapped'))).rejects.toMatchObject({ code, message })
    expect(requests).toBe(attempts)
  },
)
