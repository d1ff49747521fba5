import { spawnSync } from 'node:child_process'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { ResealError } from '../errors/index.ts'
import { createLogger } from './log.ts'

function capture(terminal = false) {
  const lines = []
  return { lines, log: createLogger({ terminal, write: (line) => lines.push(line) }) }
}

beforeEach(() => vi.stubEnv('LOG_LEVEL', '').stubEnv('NO_COLOR', ''))
afterEach(() => vi.unstubAllEnvs())

test('off a terminal, each entry is a line of JSON', () => {
  const { log, lines } = capture()
  log.child({ route: 'orders' }).info({ partition: 3 }, 'joined')
  log.debug('hidden')
  expect(lines.map((line) => JSON.parse(line))).toEqual([
    { level: 'info', time: expect.stringMatching(/^\d{4}-.*Z$/), route: 'orders', partition: 3, msg: 'joined' },
  ])
})

test('a terminal gets a readable line, in colour unless NO_COLOR is set', () => {
  const coloured = capture(true)
  coloured.log.warn('slow')
  expect(coloured.lines[0]).toContain('\x1b[33mWARN')
  vi.stubEnv('NO_COLOR', '1')
  const { log, lines } = capture(true)
  log.warn({ route: 'orders', reasons: { 'bad-padding': 2 }, note: 'two words' }, 'slow')
  expect(lines[0]).toMatch(/^\d\d:\d\d:\d\d WARN {2}slow route=orders reasons.bad-padding=2 note="two words"\n$/)
})

test.each([true, false])('text cannot steer a terminal or forge an entry (terminal: %s)', (terminal) => {
  vi.stubEnv('NO_COLOR', '1')
  const { log, lines } = capture(terminal)
  const text = 'a\x1b[2J\x9b\r\u202e\n12:00:00 INFO b'
  log.info({ [text]: text }, text)
  for (const character of ['\x1b', '\x9b', '\r', '\u202e', '\n12']) expect(lines[0]).not.toContain(character)
  if (!terminal) expect(JSON.parse(lines[0]).msg).toBe(text)
})

test("another library's error never shows its message or its data, however it is logged", () => {
  const { log, lines } = capture()
  const err = Object.assign(new SyntaxError('MARKER\n    at MARKER (x.js:1:1)'), { code: 'E_BAD', input: 'MARKER' })
  log.error(err)
  log.error({ err })
  log.error({ deep: [{ failure: err }] }, 'failed')
  log.error('failed: %s %o', err, err)
  log.child({ err }).error('failed')
  log.error(new ResealError('cluster', 'Ours.', undefined, { cause: err }))
  expect(lines).toHaveLength(6)
  for (const line of lines) expect(line).toContain('E_BAD')
  expect(lines.join()).not.toContain('MARKER')
  expect(JSON.parse(lines[0]).err.stack[0]).toContain('log.test.ts')
})

test('our own error shows its message and its hint', () => {
  const { log, lines } = capture()
  log.error(new ResealError('denied', 'Refused.', 'Ask.'))
  expect(JSON.parse(lines[0])).toMatchObject({ msg: 'Refused.', err: { code: 'denied', hint: 'Ask.' } })
})

test('bytes are logged as their length', () => {
  const { log, lines } = capture()
  log.info({ recipe: { secret: Buffer.from('MARKER') } })
  expect(JSON.parse(lines[0]).recipe).toEqual({ secret: '[6 bytes]' })
})

test('LOG_LEVEL is read in any case, and a wrong one lists the right ones', () => {
  vi.stubEnv('LOG_LEVEL', 'DEBUG\r')
  expect(capture().log.level).toBe('debug')
  vi.stubEnv('LOG_LEVEL', 'loud')
  expect(capture).toThrow(expect.objectContaining({ code: 'usage', hint: expect.stringContaining('debug, info') }))
})

test("a worker thread's lines are all on stderr though the process is killed right after", () => {
  const worker = `require('tsx/cjs/api').register()
    const log = require(${JSON.stringify(`${import.meta.dirname}/log.ts`)}).createLogger()
    for (let i = 0; i < 2000; i++) log.info({ i }, 'x'.repeat(100))
    process.kill(process.pid, 'SIGKILL')`
  const main = `new (require('node:worker_threads').Worker)(${JSON.stringify(worker)}, { eval: true })`
  const { stdout, stderr } = spawnSync(process.execPath, ['-e', main], { encoding: 'utf8' })
  expect(stdout).toBe('')
  expect(stderr.match(/^\{"level":"info".*\}$/gm)).toHaveLength(2000)
})
