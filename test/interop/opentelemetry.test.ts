import { describe, expect, test } from 'vitest'
import { buildWith } from '../support/builds.ts'
import { createMigration, kafka, legacyOrders } from '../support/index.ts'
import { startCollector } from './collector/index.ts'

const PRODUCER = { traceId: '4bf92f3577b34da6a3ce929d0e0e4736', spanId: '00f067aa0ba902b7' }

const attributesOf = ({ attributes }) =>
  Object.fromEntries(
    attributes.map(({ key, value }) => [key, value.stringValue ?? Number(value.intValue ?? value.doubleValue)]),
  )
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0)

describe.concurrent('a real Collector', () => {
  test.each([
    ['http/protobuf', '2'],
    ['http/json', '1'],
  ])('gets spans and metrics that add up to what was migrated (%s, %s workers)', async (protocol, workers) => {
    const [collector, m] = await Promise.all([startCollector(), createMigration()])
    const traceparent = ['traceparent', `00-${PRODUCER.traceId}-${PRODUCER.spanId}-01`]
    const orders = legacyOrders(3000, { partitions: 3, damagedEvery: 50, tombstoneEvery: 70 })
    await kafka.produce(
      m.from,
      orders.map((order) => ({ ...order, headers: [...order.headers, traceparent] })),
    )
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.endpoint,
      OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
      OTEL_EXPORTER_OTLP_TIMEOUT: '90000',
      OTEL_RESOURCE_ATTRIBUTES: 'deployment.environment.name=test',
      OTEL_BSP_SCHEDULE_DELAY: '200',
      LOG_LEVEL: 'debug',
    }
    // The exit waits for the Collector's answer however busy the machine is. observing.test.ts tests the usual limit.
    const bin = buildWith('libs/telemetry/exporting.js', 'FLUSH_MS = 900', 'FLUSH_MS = 90_000')
    const run = await m.run(['run', '--until-end', '--workers', workers], { bin, env })
    expect(run.code, run.stderr).toBe(0)
    const { output, deadLetters } = await m.assertExactlyOnce()
    const { resourceSpans, resourceMetrics } = await collector.stop()

    const resource = attributesOf(resourceSpans[0].resource)
    expect(resource).toMatchObject({ 'service.name': 'reseal', 'deployment.environment.name': 'test' })
    const spans = resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap((scope) => scope.spans))
    const committed = (name) =>
      spans.filter((span) => span.name === name && attributesOf(span)['reseal.outcome'] === 'committed')
    const counted = (name, key = 'messaging.batch.message_count') =>
      sum(committed(name).map((span) => attributesOf(span)[key]))
    expect([
      counted(`receive ${m.from}`),
      counted(`process ${m.from}`),
      counted('transaction', 'reseal.records'),
    ]).toEqual([3000, 3000, 3000])
    expect([counted(`send ${m.to}`), counted(`send ${m.deadLetter}`)]).toEqual([output.length, deadLetters.length])
    expect(committed(`process ${m.from}`).flatMap(({ links = [] }) => links)).toContainEqual(
      expect.objectContaining(PRODUCER),
    )

    const roots = new Map(spans.filter((span) => !span.parentSpanId).map((span) => [span.traceId, span]))
    for (const span of spans) {
      const root = roots.get(span.traceId)
      const times = [root.startTimeUnixNano, span.startTimeUnixNano, span.endTimeUnixNano, root.endTimeUnixNano].map(
        Number,
      )
      expect(times, span.name).toEqual(times.toSorted((a, b) => a - b))
    }
    const logged = run.logs.filter((line) => line.msg === 'Transaction').map((line) => line.trace_id)
    expect([...roots.keys()]).toEqual(expect.arrayContaining(logged))
    expect(logged).not.toEqual([])

    const metrics = resourceMetrics.at(-1).scopeMetrics.flatMap((scope) => scope.metrics)
    const total = (name) =>
      sum(
        metrics
          .find((metric) => metric.name === name)
          .sum.dataPoints.map((point) => Number(point.asDouble ?? point.asInt ?? 0)),
      )
    expect(
      ['messaging.client.consumed.messages', 'messaging.client.sent.messages', 'reseal.dead_letters'].map(total),
    ).toEqual([3000, 3000, deadLetters.length])
  })
})
