// One file, so that one broker serves every case.
import { afterEach, beforeAll, describe, vi } from 'vitest'
import { canRunJars } from '../support/index.ts'
import { setUp } from './secured/attempts.ts'
import { aclCases } from './secured/cases/acls.ts'
import { bastionCases } from './secured/cases/bastion.ts'
import { mutualTlsCases } from './secured/cases/mutual-tls.ts'
import { propertiesCases } from './secured/cases/properties.ts'
import { saslCases } from './secured/cases/sasl.ts'
import { tlsCases } from './secured/cases/tls.ts'

describe.skipIf(!canRunJars())('a secured cluster', () => {
  beforeAll(setUp)
  afterEach(() => vi.unstubAllEnvs())

  describe('TLS', tlsCases)
  describe('mutual TLS', mutualTlsCases)
  describe('SASL', saslCases)
  describe('client.properties', propertiesCases)
  describe('an OpenSSH bastion', bastionCases)
  describe('the ACLs of docs/clusters.md', aclCases)
})
