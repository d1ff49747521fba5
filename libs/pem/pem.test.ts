import { rootCertificates } from 'node:tls'
import { expect, test } from 'vitest'
import { pemBlocks } from './index.ts'

const [pem] = rootCertificates
const body = (text) => text.replace(/\s/g, '')

test.each([
  ['indented', pem.replace(/^/gm, '    ')],
  ['on one line', pem.replaceAll('\n', ' ')],
  ['with its line feeds spelt out', pem.replaceAll('\n', '\\r\\n')],
  ['among other text', `Alias name: -----BEGIN here\n${pem}\n****`],
])('a block that is %s comes out as PEM', (_, text) => {
  const blocks = pemBlocks(Buffer.from(text))
  expect(blocks.map((block) => body(block.pem))).toEqual([body(pem)])
  expect(blocks[0].pem).toMatch(/^-----BEGIN CERTIFICATE-----\n([\w+/=]{1,64}\n)+-----END CERTIFICATE-----\n$/)
})
