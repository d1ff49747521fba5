import { expect, test } from 'vitest'
import { Cluster } from '../../../../libs/kafka/index.ts'
import { kafkaSchema, openTransport } from '../../../../libs/kafka/security/index.ts'
import { onCleanup, waitFor } from '../../../support/index.ts'
import {
  at,
  connect,
  expectAccess,
  expectRefusal,
  oauth,
  partitions,
  pki,
  refusal,
  secret,
  ssl,
  tokens,
} from '../attempts.ts'
import { PLAIN_PASSWORD, SCRAM_PASSWORD } from '../secured-cluster.ts'

/**
 * From then on, the broker hangs up at any request but a new login. The tests send nothing meanwhile, because on a busy
 * machine a request that is sent late in a session may arrive after its end.
 */
const latestTokenExpired = () => waitFor('the token to expire', () => Date.now() > tokens.expiries.at(-1))

export function saslCases() {
  const login = (mechanism, password) => ({ mechanism, username: 'admin', password: secret(password) })

  test.each([
    ['plain', PLAIN_PASSWORD],
    ['scram-sha-256', SCRAM_PASSWORD],
    ['scram-sha-512', SCRAM_PASSWORD],
  ])('%s lets the right password in, and names a wrong one', async (mechanism, password) => {
    await expectAccess({ brokers: at.SASL, ssl, sasl: login(mechanism, password) })
    const { message, hint } = await refusal({ brokers: at.SASL, ssl, sasl: login(mechanism, 'hunter2') })
    expect(message).toMatch(`refused the ${mechanism.toUpperCase()} login of admin: it says "Authentication failed`)
    expect(message + hint).not.toContain('hunter2')
  })

  test('names a login that is missing, not wanted, or of another kind', async () => {
    await expectRefusal({ brokers: at.OPENSASL }, `${at.OPENSASL} wants a SASL login (PLAIN), and none is set.`)
    expect((await refusal({ brokers: at.SASL, ssl })).message).toMatch(/wants a SASL login \(.*SCRAM-SHA-512/)
    const sasl = login('scram-sha-512', SCRAM_PASSWORD)
    expect((await refusal({ brokers: at.TLS, ssl, sasl })).message).toMatch('does not use SASL')
    expect((await refusal({ brokers: at.OPENSASL, sasl })).message).toMatch('does not offer SASL SCRAM-SHA-512')
  })

  test('OAUTHBEARER logs in again on the same connection, with a new token each time', async () => {
    const watch = { dials: 0, warnings: [] }
    const sasl = oauth('admin', { tokenUrl: `${tokens.url}?seconds=10` })
    const cluster = await connect({ brokers: at.SASL, ssl, sasl }, watch)
    expect(await partitions(cluster)).toBe(2)
    for (let renewal = 0; renewal < 2; renewal++) {
      const issued = tokens.expiries.length
      await latestTokenExpired()
      expect(await partitions(cluster)).toBe(2)
      expect(tokens.expiries.length).toBeGreaterThan(issued)
    }
    expect(watch).toEqual({ dials: 1, warnings: [] })
  })

  test('a renewal under another principal, which Kafka refuses, gets a new connection and fails no request', async () => {
    const sasl = oauth('role', { tokenUrl: `${tokens.url}?seconds=10&sessions` })
    const transport = await openTransport(kafkaSchema.parse({ brokers: at.SASL, ssl, sasl }), pki.folder, () => {})
    const warnings = []
    const cluster = await Cluster.connect(transport, undefined, undefined, (text) => warnings.push(text))
    onCleanup(() => cluster.close())
    const failures = []
    const ask = () => cluster.fetchMetadata(['any']).catch((error) => failures.push(error.message))
    await ask()
    await latestTokenExpired()
    await Promise.all([ask(), ask()])
    expect(warnings).toEqual([expect.stringMatching(/it says "Cannot change principals during re-authentication/)])
    // This user has no ACLs, so that is the broker's answer to every request that reaches it.
    expect([...new Set(failures)]).toEqual(['The cluster denies this user Describe on topic any.'])
  })

  test('OAUTHBEARER names who refused: the broker, the token endpoint, or we', async () => {
    const as = (more) => ({ brokers: at.SASL, ssl, sasl: oauth('admin', more) })
    await expectRefusal(as({ audience: 'billing' }), `${at.SASL} refused the token (invalid_token).`)
    const wrongSecret = `The token endpoint ${tokens.url} gave no token: the client id or secret is wrong.`
    await expectRefusal(as({ clientSecret: secret('hunter2') }), wrongSecret)
    const untrusted = `The TLS certificate of ${new URL(tokens.url).host} is not from a CA that Reseal trusts.`
    await expectRefusal(as({ ca: undefined }), untrusted)
  })
}
