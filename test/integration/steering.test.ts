import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { createMigration, kafka, scratchFolder, waitFor } from '../support/index.ts'
import { ANY_PORT, servedBy } from '../support/observed.ts'

test('pause, kill -9, restart and resume lose and double nothing, and nothing is written while paused', async () => {
  const config = { http: ANY_PORT, kafka: { brokers: kafka.brokers, sessionTimeoutMs: 3000 } }
  const topicConfigs = { 'retention.ms': 86_400_000 }
  const m = await createMigration({ config, topicConfigs, route: { maxRecordsPerSecond: 200 } })
  // The operator's machine has the config, but neither the keyset nor the password.
  const operator = { cwd: scratchFolder({ 'reseal.yaml': readFileSync(join(m.folder, 'reseal.yaml')) }) }
  const written = async () => [await kafka.offsets(m.to), await kafka.groupOffsets(m.group, m.from)]
  await m.produce(300)
  const first = m.start(['run'])
  await waitFor('a commit', async () => (await kafka.groupOffsets(m.group, m.from)).some(({ offset }) => offset > 0))

  const paused = (await m.run(['pause', '--json'], operator)).json()
  const before = await written()
  expect(paused).toMatchObject({ workers: [{ group: m.group }], routes: [{ pause: { limitedBy: 'retention.ms' } }] })
  expect(paused.routes[0].pause.safeSeconds).toBeGreaterThan(86_000)
  expect(paused.routes[0].pause.safeSeconds).toBeLessThanOrEqual(86_400)
  await m.produce(100)
  await first.stop('SIGKILL')

  const second = m.start(['run', '--until-end'])
  const served = await servedBy(second)
  await waitFor('a ready worker', async () => (await served.get('readyz')).status === 200)
  // The metrics go out without this gauge when the cluster is slow to answer.
  const gauge = await waitFor('the gauge', async () =>
    /^reseal_route_paused\{.*\} (.*)$/m.exec((await served.get('metrics')).text),
  )
  expect(gauge[1]).toBe('1')
  expect((await m.run(['status'], operator)).stdout).toMatch(/has been paused for .*\. That is safe for 23h 5\dm: then/)
  expect([await written(), second.code]).toEqual([before, null])

  expect((await m.run(['resume'], operator)).stdout).toMatch(`Resumed ${m.group}.`)
  expect((await second.exited).code).toBe(0)
  expect((await m.assertExactlyOnce()).output).toHaveLength(400)
})
