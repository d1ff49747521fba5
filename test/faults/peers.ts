// Loopback proxies for what brokers and controllers send to each other, so that one node can be cut off from the rest.
import { connect } from 'node:net'
import { clientIdOf, listenOnLoopback, proxiedCluster } from './proxy.ts'

/** So that the cluster notices a dead broker in 3 s, not 9. */
export const BROKER_SESSION_TIMEOUT_MS = 3000

class PeerNetwork {
  #links = new Set()
  #cut?: { nodeId: number; how: 'stall' | 'reset'; stalled: (() => void)[] }

  listen(port: number, nodeId: number): Promise<number> {
    return listenOnLoopback((caller) => this.#serve(caller, port, nodeId))
  }

  /**
   * Cuts every connection between this node and the others, in both directions, and returns a function that ends that.
   * `stall` delivers their bytes only then, as TCP does after lost packets. `reset` closes them, and each new one.
   */
  cutOff(nodeId: number, how: 'stall' | 'reset'): () => void {
    const cut = { nodeId, how, stalled: [] }
    this.#cut = cut
    for (const link of this.#links) this.#send(link, () => {})
    return () => {
      this.#cut = undefined
      for (const deliver of cut.stalled) deliver()
    }
  }

  #serve(caller, port, nodeId) {
    const called = connect({ host: '127.0.0.1', port, noDelay: true })
    const link = { from: nodeId, to: nodeId, sockets: [caller, called] }
    this.#links.add(link)
    // Every client inside Kafka has its node's id in its own: broker-2-fetcher-0, raft-client-2, or just 2.
    caller.once('data', (request) => {
      link.from = Number(/\d+/.exec(clientIdOf(request))[0])
    })
    for (const [source, target] of [link.sockets, link.sockets.toReversed()]) {
      source.on('error', () => {})
      source.on('data', (bytes) => this.#send(link, () => target.write(bytes)))
      source.on('close', () => {
        this.#links.delete(link)
        this.#send(link, () => target.end())
      })
    }
  }

  #send({ from, to, sockets }, deliver) {
    const cut = this.#cut
    if (from === to || (cut?.nodeId !== from && cut?.nodeId !== to)) deliver()
    else if (cut.how === 'stall') cut.stalled.push(deliver)
    else for (const socket of sockets) socket.destroy()
  }
}

/** Three proxied brokers that reach each other, and each other's controllers, only through `peers`. */
export async function divisibleCluster() {
  const peers = new PeerNetwork()
  const advertisedPort = (port, nodeId) => peers.listen(port, nodeId)
  const properties = {
    'inter.broker.listener.name': 'PEERS',
    'broker.session.timeout.ms': BROKER_SESSION_TIMEOUT_MS,
    'broker.heartbeat.interval.ms': 500,
    // These save CPU, so that several clusters can run side by side.
    'num.network.threads': 1,
    'num.io.threads': 3,
    'metadata.max.idle.interval.ms': 0,
    'log.cleaner.dedupe.buffer.size': 2 << 20,
    'log.cleaner.backoff.ms': 3000,
    'log.retention.check.interval.ms': 300_000,
  }
  const options = { listeners: [{ name: 'PEERS', advertisedPort }], controllerPort: advertisedPort }
  return { ...(await proxiedCluster(3, properties, options)), peers }
}
