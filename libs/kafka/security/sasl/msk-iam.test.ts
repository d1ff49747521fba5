import { once } from 'node:events'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { onCleanup, scratchFolder } from '../../../../test/support/index.ts'
import { openLogin } from './login.ts'
import { mskTokens } from './msk-iam.ts'

const folder = scratchFolder({ credentials: '[prod]\naws_access_key_id=PROFILEKEY\naws_secret_access_key=secret\n' })
const brokers = [{ host: 'b-1.orders.abc123.c2.kafka.eu-west-1.amazonaws.com', port: 9098 }]
const mechanism = 'aws-msk-iam'

// The SDK gets its credentials from here alone, and has no other place to look.
beforeEach(() => {
  for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) vi.stubEnv(name, undefined)
  vi.stubEnv('AWS_EC2_METADATA_DISABLED', 'true')
  vi.stubEnv('AWS_CONFIG_FILE', join(folder, 'config'))
  vi.stubEnv('AWS_SHARED_CREDENTIALS_FILE', join(folder, 'credentials'))
  vi.stubEnv('AWS_ACCESS_KEY_ID', 'VARIABLEKEY')
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'secret')
})
afterEach(() => vi.unstubAllEnvs())

const signedUrl = (token) => new URL(Buffer.from(token, 'base64url').toString())

test("the login is OAUTHBEARER, with a request to connect that is signed for the brokers' region", async () => {
  const sasl = await openLogin({ mechanism }, brokers, () => {})
  let sent = ''
  const saslAuthenticate = async ({ request }) => {
    sent = request.encode().subarray(4).toString()
    return '{"version":"2020_10_22","request-id":"1"}'
  }
  await sasl.authenticationProvider({ ...brokers[0], saslAuthenticate }).authenticate()
  const { host, searchParams } = signedUrl(/Bearer ([\w-]+)/.exec(sent)[1])
  expect([sasl.mechanism, host]).toEqual(['oauthbearer', 'kafka.eu-west-1.amazonaws.com'])
  expect(searchParams.get('Action')).toBe('kafka-cluster:Connect')
  expect(searchParams.get('X-Amz-Credential')).toMatch(/^VARIABLEKEY\/\d{8}\/eu-west-1\/kafka-cluster\/aws4_request$/)
})

test('a profile is used when it is named, and named when it is missing', async () => {
  const { value } = await mskTokens({ mechanism, profile: 'prod', region: 'us-east-2' }, brokers)()
  expect(signedUrl(value).searchParams.get('X-Amz-Credential')).toMatch(/^PROFILEKEY\/\d+\/us-east-2\//)
  await expect(mskTokens({ mechanism, profile: 'none' }, brokers)()).rejects.toThrow('from the profile none')
})

test('a role that may not be assumed names the permission', async () => {
  const denial = '<ErrorResponse><Error><Code>AccessDenied</Code></Error></ErrorResponse>'
  const sts = createServer((_, response) => response.writeHead(403, { connection: 'close' }).end(denial))
  onCleanup(() => sts.close())
  await once(sts.listen(0, '127.0.0.1'), 'listening')
  vi.stubEnv('AWS_ENDPOINT_URL', `http://127.0.0.1:${sts.address().port}`)
  const roleArn = 'arn:aws:iam::111122223333:role/reseal'
  await expect(mskTokens({ mechanism, roleArn }, brokers)()).rejects.toThrow(`assume ${roleArn} (sts:AssumeRole)`)
})

test('a region that nothing shows is asked for', () => {
  expect(() => mskTokens({ mechanism }, [{ host: 'kafka.test', port: 9098 }])).toThrow('do not show the AWS region')
})
