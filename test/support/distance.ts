// Puts a broker at a distance: a loopback proxy that delays all bytes, in both directions.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'

export interface DelayingProxy {
  readonly port: number
  /** Half of it is added each way. */
  setRoundTrip(ms: number): Promise<void>
  /** Passes nothing on for that long. */
  stall(ms: number): Promise<void>
  stop(): void
}

/** It has a process of its own, so that it does not wait for its caller's other work. */
export async function startDelayingProxy(brokerPort: number): Promise<DelayingProxy> {
  const child = fork(fileURLToPath(new URL('delaying-proxy.js', import.meta.url)), [String(brokerPort)], {
    execArgv: [],
  })
  const [port] = await once(child, 'message')
  const tell = async (message: object): Promise<void> => {
    child.send(message)
    await once(child, 'message')
  }
  return {
    port,
    setRoundTrip: (roundTripMs) => tell({ roundTripMs }),
    stall: (stallMs) => tell({ stallMs }),
    stop: () => child.disconnect(),
  }
}
