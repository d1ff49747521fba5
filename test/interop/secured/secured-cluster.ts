import { type KafkaClient, ownCluster } from '../../support/index.ts'
import { createPki, type Pki } from './pki.ts'
import { ISSUER, startTokenServer, type TokenServer } from './token-server.ts'

/** With what JAAS, a properties file and SCRAM each treat specially. */
export const PLAIN_PASSWORD = 'p\\ä "s;s=#1'
export const SCRAM_PASSWORD = 'scram-secret-1'

const KAFKA = 'org.apache.kafka.common.security'
const TLS_LISTENERS = ['TLS', 'MUTUAL', 'OLDMUTUAL', 'REVOKED', 'EXPIRED', 'MISNAMED'] as const

export interface SecuredCluster {
  /** A super user's client. */
  readonly kafka: KafkaClient
  readonly at: Record<(typeof TLS_LISTENERS)[number] | 'PLAINTEXT' | 'SASL' | 'OPENSASL', string>
  readonly pki: Pki
  readonly tokens: TokenServer
}

/**
 * One broker with an authorizer and a listener for each case. `admin`, `client` (by certificate) and anonymous users
 * may do anything. A token makes its client id the user, so a test can have as many users as it likes.
 */
export async function startSecuredCluster(): Promise<SecuredCluster> {
  const pki = await createPki()
  const tokens = await startTokenServer(pki)
  const quoted = PLAIN_PASSWORD.replace(/["\\]/g, '\\$&').replace('ä', '\\344')
  const plain = `${KAFKA}.plain.PlainLoginModule required user_admin="${quoted}";`
  const { kafka, addresses } = await ownCluster({
    listeners: [
      ...TLS_LISTENERS.map((name) => ({ name, protocol: 'SSL' as const })),
      { name: 'SASL', protocol: 'SASL_SSL' },
      { name: 'OPENSASL', protocol: 'SASL_PLAINTEXT' },
    ],
    scramUsers: [{ name: 'admin', password: SCRAM_PASSWORD }],
    javaOptions: [`-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls=${tokens.keysUrl}`],
    properties: {
      'num.network.threads': 1,
      'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
      'super.users': 'User:ANONYMOUS;User:admin;User:CN=client',
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': pki.path('broker.pem'),
      'ssl.truststore.type': 'PEM',
      'ssl.truststore.location': pki.path('root.crt'),
      'listener.name.revoked.ssl.keystore.location': pki.path('revoked.pem'),
      'listener.name.expired.ssl.keystore.location': pki.path('expired.pem'),
      'listener.name.misnamed.ssl.keystore.location': pki.path('misnamed.pem'),
      'listener.name.mutual.ssl.client.auth': 'required',
      'listener.name.oldmutual.ssl.client.auth': 'required',
      'listener.name.oldmutual.ssl.enabled.protocols': 'TLSv1.2',
      'sasl.enabled.mechanisms': 'PLAIN',
      'listener.name.opensasl.plain.sasl.jaas.config': plain,
      'listener.name.sasl.sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER',
      'listener.name.sasl.plain.sasl.jaas.config': plain,
      'listener.name.sasl.scram-sha-256.sasl.jaas.config': `${KAFKA}.scram.ScramLoginModule required;`,
      'listener.name.sasl.scram-sha-512.sasl.jaas.config': `${KAFKA}.scram.ScramLoginModule required;`,
      'listener.name.sasl.oauthbearer.sasl.jaas.config': `${KAFKA}.oauthbearer.OAuthBearerLoginModule required;`,
      'listener.name.sasl.oauthbearer.sasl.server.callback.handler.class': `${KAFKA}.oauthbearer.OAuthBearerValidatorCallbackHandler`,
      'sasl.oauthbearer.jwks.endpoint.url': tokens.keysUrl,
      'sasl.oauthbearer.expected.audience': 'kafka',
      'sasl.oauthbearer.expected.issuer': ISSUER,
      'connections.max.reauth.ms': 3_600_000,
    },
  })
  const at = Object.fromEntries(Object.entries(addresses).map(([name, [address]]) => [name, address]))
  return { kafka, at: at as SecuredCluster['at'], pki, tokens }
}
