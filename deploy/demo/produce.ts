// The demo's legacy producer on its own, for docker-compose.yml. It needs only Reseal's own dependencies and the two
// files that it imports, and Node 22.18 or later runs it as it is: node deploy/demo/produce.ts
import { LegacyProducer } from './legacy-producer.ts'

const { KAFKA_BROKERS, LEGACY_PASSWORD, TOPIC = 'orders.legacy', BACKLOG = '50000', RATE = '500' } = process.env
const [backlog, rate] = [BACKLOG, RATE].map(Number)

if (!KAFKA_BROKERS || !LEGACY_PASSWORD || !(Number.isSafeInteger(backlog) && backlog >= 0) || !(rate >= 0)) {
  console.error(
    'Set KAFKA_BROKERS and LEGACY_PASSWORD. Optional: TOPIC, BACKLOG (records), RATE (a second; 0 to stop).',
  )
  process.exit(2)
}

// As a container's first process it would otherwise ignore them.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit())

const producer = await LegacyProducer.connect(KAFKA_BROKERS.split(','), TOPIC, LEGACY_PASSWORD)
await producer.write(backlog)
console.error(`Wrote ${backlog} orders to ${TOPIC}.`)
if (rate > 0) await producer.keepWriting(rate)
await producer.close()
