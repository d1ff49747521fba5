import { ResealError } from '../../errors/index.ts'
import { startEarly } from '../async/start-early.ts'
import type { Call } from '../requests/call.ts'
import { kafkajsCall } from '../requests/standard.ts'
import { formatAddress } from '../security/address.ts'
import { BrokerSocket } from './broker-socket.ts'
import { logIn } from './login.ts'
import { ServedRequests } from './served-requests.ts'
import type { Address, Transport } from './transport.ts'

const HANDSHAKE_MS = 10_000
/** The fraction of a SASL session after which we log in again. A broker hangs up on an expired one (KIP-368). */
const RENEW_LOGIN_AT = 0.7

/** What all the connections of one `Cluster` share. */
export interface ClientSettings {
  readonly transport: Transport
  readonly clientId: string
  /** Each broker's latest answer to ApiVersions, by its address. */
  readonly servedByBroker: Map<string, ServedRequests>
  /** Told when a broker refuses to renew a login, and a new connection takes the old one's place. */
  onRenewalRefused?(refusal: ResealError): void
  /** Told how long each answer took to come. */
  onAnswered?(elapsedMs: number): void
}

/**
 * A `BrokerSocket` with its handshake: it connects, asks which requests are served, logs in, and renews the login.
 * `Channel` keeps one for each broker. Requests go out in the order of the calls to `send`.
 */
export class Connection {
  socket: BrokerSocket
  ready: Promise<void>
  /** Valid once `ready` has resolved. */
  served: ServedRequests
  /** Resolves when the broker has answered this connection's ApiVersions, which may be after `ready`. */
  answered: Promise<void> = Promise.resolve()
  private explanation?: Promise<Error>
  private renewAt = Number.POSITIVE_INFINITY

  constructor(
    address: Address,
    private readonly client: ClientSettings,
  ) {
    this.socket = new BrokerSocket(address, client.transport, client.clientId)
    this.served = new ServedRequests(address)
    this.ready = this.handshake(() => this.connect())
  }

  /** A request that the broker does not serve is refused by its name, and is not sent. */
  async send<Reply>(call: Call<Reply>): Promise<Reply> {
    if (performance.now() >= this.renewAt) this.ready = this.handshake(() => this.renewLogin())
    await this.ready
    if (!this.served.includes(call)) this.served.require([call])
    try {
      const started = performance.now()
      const reply = await this.socket.send(call)
      this.client.onAnswered?.(performance.now() - started)
      return reply
    } catch (error) {
      throw await this.explain(error as Error)
    }
  }

  /** A port that wants TLS or a login just hangs up at the first or second request, so the transport is asked why. */
  private async explain(error: Error): Promise<Error> {
    const { socket } = this
    const { transport } = this.client
    if (!socket.dropped || socket.answers > 1 || error.cause === undefined || !transport.explain) return error
    this.explanation ??= transport.explain(socket.address, error.cause as Error)
    const explained = await this.explanation
    return explained instanceof ResealError ? explained : error
  }

  private async handshake(steps: () => Promise<void>): Promise<void> {
    this.renewAt = Number.POSITIVE_INFINITY
    const timer = setTimeout(() => this.socket.close(new Error('no answer in time'), 'TIMEOUT'), HANDSHAKE_MS)
    try {
      await steps()
    } catch (error) {
      throw await this.explain(this.socket.close(error as Error))
    } finally {
      clearTimeout(timer)
    }
  }

  /** A broker that another connection has asked is asked again, but requests follow without waiting for its answer. */
  private async connect(): Promise<void> {
    const { socket } = this
    const { servedByBroker, transport } = this.client
    const broker = formatAddress(socket.address)
    await socket.open()
    const answer = socket.send(await kafkajsCall('ApiVersions')).then(({ apiVersions }) => {
      this.served = new ServedRequests(socket.address, apiVersions)
      servedByBroker.set(broker, this.served)
    })
    const known = servedByBroker.get(broker)
    if (known && !transport.sasl) {
      this.served = known
      this.answered = startEarly(answer.catch(async (error) => Promise.reject(await this.explain(error))))
    } else await answer
    await this.startSession()
  }

  private async startSession(): Promise<void> {
    const { sasl } = this.client.transport
    const started = performance.now()
    if (sasl) this.renewAt = started + RENEW_LOGIN_AT * (await logIn(this.socket, sasl, this.served))
  }

  /**
   * Kafka refuses to renew a login under another principal, which an assumed AWS role gets with each token. Only a new
   * connection shows whether the credentials are good. No request is lost or sent twice: the broker has answered all
   * that came before the renewal, and the later ones are waiting for `ready`.
   */
  private async renewLogin(): Promise<void> {
    const { socket, client } = this
    try {
      await this.startSession()
    } catch (error) {
      if (socket.closed || !(error instanceof ResealError && error.code === 'denied')) throw error
      socket.close()
      this.socket = new BrokerSocket(socket.address, client.transport, client.clientId)
      await this.connect()
      client.onRenewalRefused?.(error)
    }
  }
}
