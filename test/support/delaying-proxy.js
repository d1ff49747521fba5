// The process behind distance.ts. It limits no bandwidth, and holds as many bytes as the delay takes.
import { connect, createServer } from 'node:net'

let roundTripMs = 0
let stalledUntil = 0

function forward(from, to) {
  const queue = []
  const flush = () => {
    const now = performance.now()
    to.cork()
    while (queue.length > 0 && Math.max(queue[0].due, stalledUntil) <= now) {
      const { chunk } = queue.shift()
      if (chunk) to.write(chunk)
      else to.end()
    }
    to.uncork()
    if (queue.length > 0) setTimeout(flush, Math.max(queue[0].due, stalledUntil) - now)
  }
  const add = (chunk) => {
    if (queue.push({ chunk, due: performance.now() + roundTripMs / 2 }) === 1) setTimeout(flush, roundTripMs / 2)
  }
  from.on('data', add)
  from.on('end', add)
  from.on('error', () => to.destroy())
}

const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
  const broker = connect({ host: '127.0.0.1', port: Number(process.argv[2]), noDelay: true, allowHalfOpen: true })
  forward(client, broker)
  forward(broker, client)
}).listen(0, '127.0.0.1', () => process.send(server.address().port))

process.on('message', (message) => {
  roundTripMs = message.roundTripMs ?? roundTripMs
  if (message.stallMs) stalledUntil = performance.now() + message.stallMs
  process.send('done')
})
process.on('disconnect', () => process.exit())
