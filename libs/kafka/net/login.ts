import type { Mechanism, SASLOptions } from 'kafkajs'
import type { Protocol } from 'kafkajs/src/protocol/requests/index.js'
import { ResealError } from '../../errors/index.ts'
import { KafkaError } from '../errors.ts'
import { callOf } from '../requests/standard.ts'
import { formatAddress } from '../security/address.ts'
import type { BrokerSocket } from './broker-socket.ts'
import type { ServedRequests } from './served-requests.ts'

const SASL_VERSIONS = { 17: { maxVersion: 1 }, 36: { maxVersion: 1 } }
const UNSUPPORTED_MECHANISM = 33
const ILLEGAL_SASL_STATE = 34
const MAX_REASON_LENGTH = 400

interface LoginReply {
  readonly errorCode: number
  readonly errorMessage?: string | null
  readonly enabledMechanisms?: string[]
}

const silent = { namespace: (): object => silent, debug() {}, info() {}, warn() {}, error() {} }

/** Runs one of kafkajs's SASL mechanisms. Returns how many milliseconds the broker will honour the login for. */
export async function logIn(
  socket: BrokerSocket,
  sasl: SASLOptions | Mechanism,
  served: ServedRequests,
): Promise<number> {
  const broker = `The broker at ${formatAddress(socket.address)}`
  const mechanism = sasl.mechanism.toUpperCase()
  const user = 'username' in sasl ? ` of ${sasl.username}` : ''
  const refused = (reason = 'the credentials are wrong or have expired'): ResealError =>
    new ResealError(
      'denied',
      `${broker} refused the ${mechanism} login${user}: ${reason}.`,
      'Check kafka.sasl, or the properties file.',
    )
  // kafkajs wraps whatever goes wrong in an error of its own, so the cause is kept here.
  let cause: unknown
  const send = async (protocol: Protocol): Promise<unknown> => {
    try {
      const call = await callOf<LoginReply>(protocol)
      served.require([call])
      const reply = await socket.send(call)
      if (reply.errorCode === UNSUPPORTED_MECHANISM) {
        const offered = reply.enabledMechanisms?.join(', ')
        throw new ResealError('denied', `${broker} does not offer SASL ${mechanism}.`, `Use one of: ${offered}.`)
      }
      if (reply.errorCode === ILLEGAL_SASL_STATE) {
        throw new ResealError(
          'denied',
          `${broker} does not use SASL on that port.`,
          'Remove the login from kafka.sasl or the properties file, or change the port.',
        )
      }
      if (reply.errorCode !== 0) throw refused(reply.errorMessage ? quoteReason(reply.errorMessage, sasl) : undefined)
      return reply
    } catch (error) {
      cause = error
      throw error
    }
  }
  const { default: SaslAuthenticator } = await import('kafkajs/src/broker/saslAuthenticator/index.js')
  const authenticator = new SaslAuthenticator(
    { ...socket.address, sasl: { ...sasl }, send },
    silent,
    SASL_VERSIONS,
    true,
  )
  try {
    await authenticator.authenticate()
  } catch (error) {
    if (cause !== undefined || error instanceof ResealError) throw cause ?? error
    // What is left is a server that failed the mechanism's own checks, or a token service that is down for now.
    if ((error as Error).name.startsWith('KafkaJS')) throw refused()
    throw new KafkaError('NETWORK', true, `Cannot get a ${mechanism} token: ${(error as Error).message}`)
  }
  return Number(authenticator.sessionLifetime) || Number.POSITIVE_INFINITY
}

/** The broker's own words on one line, without the password or anything as long as a token, in case it repeats them. */
function quoteReason(reason: string, sasl: SASLOptions | Mechanism): string {
  const withoutPassword = 'password' in sasl && sasl.password ? reason.replaceAll(sasl.password, '…') : reason
  const line = withoutPassword.replace(/[\w.~+/=-]{100,}/g, '…').replace(/[\s\p{C}]+/gu, ' ')
  return `it says "${line.trim().slice(0, MAX_REASON_LENGTH)}"`
}
