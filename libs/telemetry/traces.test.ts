import { SpanStatusCode, trace } from '@opentelemetry/api'
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base'
import fc from 'fast-check'
import { afterEach, expect, test } from 'vitest'
import { START, transactionEvent } from '../../test/support/worker-events.ts'
import { MAX_LINKS, traceTransaction } from './traces.ts'

afterEach(() => trace.disable())

function traced(event, isRedrive = false) {
  const exporter = new InMemorySpanExporter()
  trace.disable()
  trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }))
  const traceId = traceTransaction(event, { group: 'group', isRedrive }, 0)
  return { traceId, spans: Object.fromEntries(exporter.getFinishedSpans().map((span) => [span.name, span])) }
}

const linksOf = (traceparents) => traced(transactionEvent({ traceparents })).spans['process in'].links
// The example in W3C Trace Context.
const PARENT = '00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01'

test("a transaction is one trace, whose spans have the worker's times and counts", () => {
  const { traceId, spans } = traced(transactionEvent())
  const { transaction, ...children } = spans
  const ms = ([seconds, nanoseconds]) => seconds * 1e3 + nanoseconds / 1e6 - START
  const rows = Object.values(children).map((span) => {
    expect(span.parentSpanContext).toMatchObject({ traceId, spanId: transaction.spanContext().spanId })
    return [span.name, ms(span.startTime), ms(span.endTime), span.attributes['messaging.batch.message_count']]
  })
  expect(rows).toEqual([
    ['receive in', 0, 10, 100],
    ['process in', 10, 60, 100],
    ['send out', 20, 80, 93],
    ['send dlq', 20, 80, 7],
    ['commit', 80, 100, undefined],
  ])
  expect(spans['process in'].attributes).toMatchObject({
    'messaging.system': 'kafka',
    'messaging.operation.name': 'process',
    'messaging.destination.name': 'in',
    'messaging.consumer.group.name': 'group',
    'reseal.decrypt_ms': 4,
    'reseal.seal_ms': 6,
    'reseal.outcome': 'committed',
  })
})

test('every span of an aborted transaction is an error, so that none is counted as done', () => {
  const spans = Object.values(traced(transactionEvent({}, { outcome: 'aborted', errorType: 'FENCED' })).spans)
  expect(spans.map(({ status, attributes }) => [status.code, attributes['error.type']])).toEqual(
    Array(6).fill([SpanStatusCode.ERROR, 'FENCED']),
  )
})

test("a redrive's failures are not shown as sent", () => {
  expect(Object.keys(traced(transactionEvent(), true).spans).filter((name) => name.startsWith('send'))).toEqual([
    'send out',
  ])
})

test('with no SDK there is no trace id to log', () => {
  expect(traceTransaction(transactionEvent(), { group: 'group' }, 0)).toBeUndefined()
})

test("links go to producers' contexts, each once and no more than the limit", () => {
  expect(linksOf([PARENT, PARENT]).map(({ context }) => context)).toEqual([
    { traceId: '4bf92f3577b34da6a3ce929d0e0e4736', spanId: '00f067aa0ba902b7', traceFlags: 1, isRemote: true },
  ])
  expect(linksOf(Array.from({ length: 50 }, (_, i) => PARENT.replace('4bf9', String(1000 + i))))).toHaveLength(
    MAX_LINKS,
  )
  expect(linksOf([`01${PARENT.slice(2)}-later`])).toHaveLength(1)
})

test('a malformed traceparent makes no link', () => {
  const zeros = PARENT.replace(/\w{32}/, '0'.repeat(32))
  expect(linksOf([`ff${PARENT.slice(2)}`, `${PARENT}-more`, `${PARENT}0`, PARENT.toUpperCase(), zeros, ''])).toEqual([])
  fc.assert(
    fc.property(fc.string({ unit: 'binary' }), (text) => linksOf([text]).length === 0),
    { seed: 1, numRuns: 50 },
  )
})
