import { expect, test } from 'vitest'
import { createMigration, ownCluster, waitFor } from '../support/index.ts'

test('a run with an end rides out the death of its only broker, and counts each record once', async () => {
  const { kafka, nodes } = await ownCluster()
  const m = await createMigration({ kafka, route: { maxRecordsPerSecond: 1000 } })
  await m.produce(6000, { damagedEvery: 97 })
  const worker = m.start(['run', '--until-end', '--json'])
  await waitFor('progress', async () => (await kafka.groupOffsets(m.group, m.from)).some(({ offset }) => offset > 0))
  await nodes[0].kill()
  await nodes[0].start()
  expect((await worker.exited).code, worker.stderr).toBe(0)
  expect(worker.json().routes[0].read).toBe(6000)
  await m.assertExactlyOnce()
})
