import fc from 'fast-check'
import { expect, test } from 'vitest'
import { ResealError } from '../../../errors/index.ts'
import { readAuthorities, readIdentity, readRevocations } from './material.ts'

test('any bytes give an error of ours', async () => {
  const labels = ['CERTIFICATE', 'PRIVATE KEY', 'X509 CRL'].flatMap((l) => [
    `-----BEGIN ${l}-----`,
    `-----END ${l}-----`,
  ])
  const pieces = fc.constantFrom(...labels, 'MAA=', '\n', '0', '\x02\x01\x03', '\x03', 'Proc-Type: 4,ENCRYPTED')
  const property = fc.asyncProperty(fc.array(pieces), async (parts) => {
    const cert = { name: 'file', read: async () => Buffer.from(parts.join('')) }
    const results = await Promise.allSettled([readAuthorities(cert), readRevocations(cert), readIdentity({ cert })])
    for (const { reason } of results) expect(reason).toBeInstanceOf(ResealError)
  })
  await fc.assert(property, { seed: 6, numRuns: 200 })
})
