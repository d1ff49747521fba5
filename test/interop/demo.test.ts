import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { kafka, reseal } from '../support/index.ts'

test('the demo accounts for its 50,000 orders, and leaves no topic in a cluster that it borrowed', async () => {
  const demo = await reseal([], {
    bin: fileURLToPath(new URL('../../deploy/demo/main.ts', import.meta.url)),
    nodeOptions: ['--import', 'tsx'],
    env: { KAFKA_BROKERS: kafka.brokers.join() },
  })
  expect(demo.code, demo.stderr).toBe(0)
  expect(demo.stdout).toMatch(/49,640 +sealed\s+236 +tombstones kept\s+124 +dead letters/)
  const [, stem] = /(demo-\w+)\.legacy/.exec(demo.stdout)
  await expect.poll(kafka.listTopics.bind(kafka), { timeout: 30_000 }).not.toContainEqual(expect.stringContaining(stem))
})
