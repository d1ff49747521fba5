// A loopback proxy in front of each broker, which knows just enough of Kafka's framing to pick out one request.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { onCleanup, ownCluster } from '../support/index.ts'

const REQUESTS = {
  0: 'Produce',
  1: 'Fetch',
  3: 'Metadata',
  9: 'OffsetFetch',
  10: 'FindCoordinator',
  11: 'JoinGroup',
  12: 'Heartbeat',
  13: 'LeaveGroup',
  14: 'SyncGroup',
  18: 'ApiVersions',
  22: 'InitProducerId',
  24: 'AddPartitionsToTxn',
  26: 'EndTxn',
  28: 'TxnOffsetCommit',
  32: 'DescribeConfigs',
  61: 'DescribeProducers',
  65: 'DescribeTransactions',
}

/** What the proxy knows of a request. `name` is undefined for those that no test picks out. */
interface Request {
  readonly name?: string
  readonly clientId: string
  readonly frame: Buffer
  /** The node id of the broker that it is sent to. */
  readonly broker: number
}

/** From the header of a request, which follows its size: key, version, correlation id, client id. */
export const clientIdOf = (frame: Buffer) => frame.toString('utf8', 14, 14 + Math.max(0, frame.readInt16BE(12)))

export async function listenOnLoopback(serve): Promise<number> {
  const server = createServer({ noDelay: true }, serve).listen(0, '127.0.0.1')
  onCleanup(() => void server.close())
  await once(server, 'listening')
  return server.address().port
}

/** The start of a TLS handshake, with which Reseal asks why a port hung up, reads as a larger size than this. */
const LARGEST_FRAME_BYTES = 300 * 2 ** 20

export async function* frames(socket) {
  let chunks = []
  let [size, needed] = [0, 4]
  for await (const chunk of socket) {
    chunks.push(chunk)
    for (size += chunk.length; size >= needed; ) {
      const bytes = chunks.length > 1 ? Buffer.concat(chunks) : chunks[0]
      const end = 4 + bytes.readInt32BE(0)
      if (end > LARGEST_FRAME_BYTES) return
      const whole = end <= size
      chunks = [whole ? bytes.subarray(end) : bytes]
      ;[size, needed] = whole ? [size - end, 4] : [size, end]
      if (whole) yield bytes.subarray(0, end)
    }
  }
}

class KafkaProxy {
  /** For each connection, towards the broker. */
  bytesPerSecond = Infinity
  /** How much later than the broker sent it a request's reply arrives. Replies stay in order. */
  latencyMs = (_request: Request) => 0
  /** Whether to hang up on the client in place of passing a request on. */
  refuses = (_request: Request) => false
  #traps = new Set()

  /**
   * Stops the next request of that name that is `wanted`, or its reply, and all that follows it on its connection.
   * Resolves when it has one, with `release` to send it on and `cut` to hang up on the client.
   */
  hold(
    name: string,
    stage: 'request' | 'reply',
    wanted = (_request: Request) => true,
  ): Promise<{ release(): void; cut(): void; clientId: string }> {
    return new Promise((caught) => this.#traps.add({ name, stage, wanted, caught }))
  }

  listen(port: number, nodeId: number): Promise<number> {
    return listenOnLoopback((client) => this.#serve(client, port, nodeId))
  }

  #serve(client, port, nodeId) {
    const broker = connect({ host: '127.0.0.1', port, noDelay: true })
    for (const socket of [client, broker]) socket.on('error', () => {})
    const asked: Request[] = []
    const pass = async (request, stage) => {
      const trap = [...this.#traps].find(
        (each) => each.name === request.name && each.stage === stage && each.wanted(request),
      )
      if (!this.#traps.delete(trap)) return
      await new Promise((release) => trap.caught({ release, cut: () => client.destroy(), clientId: request.clientId }))
    }
    const forward = async () => {
      for await (const frame of frames(client)) {
        const name = REQUESTS[frame.readInt16BE(4)]
        const request = { name, clientId: clientIdOf(frame), frame, broker: nodeId }
        if (this.refuses(request)) return client.destroy()
        asked.push(request)
        await pass(request, 'request')
        if (this.bytesPerSecond < Infinity) await sleep((frame.length / this.bytesPerSecond) * 1000)
        broker.write(frame)
      }
    }
    const back = async () => {
      let delivered = Promise.resolve()
      for await (const frame of frames(broker)) {
        const request = asked.shift()
        await pass(request, 'reply')
        const latencyMs = this.latencyMs(request)
        delivered = Promise.all([delivered, latencyMs > 0 && sleep(latencyMs)]).then(() => void client.write(frame))
      }
      await delivered
    }
    // Ended, not destroyed: a request that was released late must still reach the broker.
    forward()
      .catch(() => {})
      .then(() => broker.end())
    back()
      .catch(() => {})
      .then(() => client.destroy())
  }
}

/** Workers are to connect to `proxied`. The Java client goes straight to the brokers. */
export async function proxiedCluster(nodes: number, properties = {}, { listeners = [], ...options } = {}) {
  const proxy = new KafkaProxy()
  const proxied = { name: 'PROXIED', advertisedPort: (port, nodeId) => proxy.listen(port, nodeId) }
  const cluster = await ownCluster({ nodes, properties, listeners: [proxied, ...listeners], ...options })
  return { ...cluster, proxy, proxied: cluster.addresses.PROXIED }
}
