import { join } from 'node:path'
import { expect } from 'vitest'
import { Cluster, countPartitions } from '../../../libs/kafka/index.ts'
import { kafkaSchema, openTransport } from '../../../libs/kafka/security/index.ts'
import { onCleanup, runTool, scratchFolder } from '../../support/index.ts'
import { PASSPHRASE } from './pki.ts'
import { type SecuredCluster, startSecuredCluster } from './secured-cluster.ts'
import { CLIENT_SECRET } from './token-server.ts'

export let kafka: SecuredCluster['kafka']
export let at: SecuredCluster['at']
export let pki: SecuredCluster['pki']
export let tokens: SecuredCluster['tokens']
let topic: string

export async function setUp() {
  ;({ kafka, at, pki, tokens } = await startSecuredCluster())
  topic = await kafka.createTopic({ partitions: 2 })
}

export const ssl = { ca: 'root.crt' }
export const passphrase = { file: 'passphrase.txt' }
export const secret = (text) => ({ file: join(scratchFolder({ secret: text }), 'secret') })
export const oauth = (clientId, more = {}) => ({
  mechanism: 'oauthbearer',
  tokenUrl: tokens.url,
  clientId,
  clientSecret: secret(CLIENT_SECRET),
  ca: pki.path('root.crt'),
  ...more,
})

/** Paths are relative to the folder of certificates. */
export async function connect(settings, watch = { dials: 0, warnings: [] }) {
  const transport = await openTransport(kafkaSchema.parse(settings), pki.folder, (text) => watch.warnings.push(text))
  const dial = (...args) => {
    watch.dials++
    return transport.dial(...args)
  }
  const cluster = await Cluster.connect({ ...transport, dial: transport.dial && dial })
  onCleanup(() => cluster.close())
  return cluster
}

export const partitions = async (cluster) => (await countPartitions(cluster, [topic])).get(topic)

export async function expectAccess(settings) {
  const watch = { dials: 0, warnings: [] }
  expect(await partitions(await connect(settings, watch))).toBe(2)
  return watch.warnings
}

/** The error, which must have come at the first attempt. */
export async function refusal(settings) {
  const watch = { dials: 0, warnings: [] }
  const error = await connect(settings, watch)
    .then(partitions)
    .then(
      () => expect.unreachable('It was let in'),
      (error) => error,
    )
  expect(error.code).not.toBe('unreachable')
  expect(watch.dials).toBeLessThanOrEqual(1)
  return error
}

export async function expectRefusal(settings, sentence) {
  expect((await refusal(settings)).message).toBe(sentence)
}

/** Runs the command that a hint ends with. */
export function follow(hint, cwd, more = '') {
  return runTool('sh', ['-c', `${hint.slice(hint.lastIndexOf(': ') + 2)} ${more}`], { cwd, env: { PASSPHRASE } })
}
