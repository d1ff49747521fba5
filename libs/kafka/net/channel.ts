import type { Call, RequestVersion } from '../requests/call.ts'
import { kafkajsCall } from '../requests/standard.ts'
import { formatAddress } from '../security/address.ts'
import { type ClientSettings, Connection } from './connection.ts'
import type { Address } from './transport.ts'

/**
 * A set of connections, at most one to each broker, each opened on first use and again after a failure. A broker serves
 * a socket's requests in order, so the fetcher, the producer and the heartbeats each take their own channel from
 * `Cluster`.
 */
export class Channel {
  private readonly connections = new Map<string, Connection>()

  constructor(
    private readonly client: ClientSettings,
    private readonly closed: AbortSignal,
  ) {}

  async send<Reply>(address: Address, call: Call<Reply>): Promise<Reply> {
    return this.connection(address).send(call)
  }

  /** Returns undefined, and sends nothing, if the broker does not support the request: it would hang up on it. */
  async sendIfSupported<Reply>(address: Address, call: Call<Reply>): Promise<Reply | undefined> {
    const connection = this.connection(address)
    await connection.ready
    return connection.served.includes(call) ? connection.send(call) : undefined
  }

  /** Throws an error that names each of `requests` that the broker does not serve. */
  async requireSupport(address: Address, requests: readonly RequestVersion[]): Promise<void> {
    const connection = this.connection(address)
    await connection.ready
    connection.served.require(requests)
  }

  /** Resolves once the broker has answered a request that was sent after this call. */
  async reach(address: Address): Promise<void> {
    const known = this.connections.get(formatAddress(address))
    const connection = this.connection(address)
    if (connection === known) await connection.send(await kafkajsCall('ApiVersions'))
    else await connection.ready.then(() => connection.answered)
  }

  /** Gives up on every request that is still unanswered. */
  interrupt(): void {
    for (const { socket } of this.connections.values()) if (socket.busy) socket.close()
  }

  disconnect(): void {
    for (const { socket } of this.connections.values()) socket.close()
  }

  private connection(address: Address): Connection {
    this.closed.throwIfAborted()
    const key = formatAddress(address)
    let connection = this.connections.get(key)
    if (connection === undefined || connection.socket.closed) {
      connection = new Connection(address, this.client)
      this.connections.set(key, connection)
    }
    return connection
  }
}
