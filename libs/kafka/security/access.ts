import type { Address } from '../transport.ts'
import type { Source } from './source.ts'

export type Warn = (message: string) => void

/** Our side of mutual TLS. */
export interface Identity {
  /** PEM, DER or PKCS#12: the bytes tell which. */
  readonly cert: Source
  readonly key?: Source
  readonly passphrase?: Source
}

export interface TlsAccess {
  readonly ca?: Source
  readonly crl?: Source
  readonly identity?: Identity
  readonly serverName?: string
  readonly checkHostname: boolean
}

export interface PasswordLogin {
  readonly mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512'
  readonly username: string
  readonly password: Source
}

export interface OAuthLogin {
  readonly mechanism: 'oauthbearer'
  readonly tokenUrl: string
  readonly clientId: string
  readonly clientSecret: Source
  readonly scope?: string
  readonly audience?: string
  readonly extensions?: Readonly<Record<string, string>>
  readonly ca?: Source
}

export interface MskLogin {
  readonly mechanism: 'aws-msk-iam'
  readonly region?: string
  readonly profile?: string
  readonly roleArn?: string
  readonly roleSessionName?: string
}

export type Login = PasswordLogin | OAuthLogin | MskLogin

/** What the config and a properties file come to, together. */
export interface Access {
  readonly brokers: readonly Address[]
  readonly tls?: TlsAccess
  readonly login?: Login
}
