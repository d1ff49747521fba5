import { styleText } from 'node:util'
import { printable } from '../bytes/index.ts'

const COLOURS = { trace: 'dim', debug: 'dim', info: 'green', warn: 'yellow', error: 'red', fatal: 'red' } as const

type Colour = (typeof COLOURS)[keyof typeof COLOURS]

interface Entry {
  readonly time: string
  readonly level: keyof typeof COLOURS
  readonly msg?: unknown
  readonly [field: string]: unknown
}

/** A log entry for a person: `14:02:11 WARN  message key=value`. */
export function readableLine({ time, level, msg = '', ...fields }: Entry, coloured: boolean): string {
  const paint = (colour: Colour, text: string): string =>
    coloured ? styleText(colour, text, { validateStream: false }) : text
  const parts = [
    paint('dim', new Date(time).toTimeString().slice(0, 8)),
    paint(COLOURS[level] ?? 'dim', printable(String(level)).toUpperCase().padEnd(5)),
    // Indented, a later line cannot pass for an entry of its own.
    printable(String(msg)).replaceAll('\n', '\n    '),
    ...pairs(fields).map(([key, value]) => paint('dim', `${word(key)}=`) + word(value)),
  ]
  return `${parts.filter(Boolean).join(' ')}\n`
}

function pairs(fields: object, prefix = ''): [string, unknown][] {
  return Object.entries(fields).flatMap(([key, value]): [string, unknown][] =>
    value?.constructor === Object ? pairs(value, `${prefix}${key}.`) : [[prefix + key, value]],
  )
}

function word(value: unknown): string {
  return typeof value === 'string' && /^[\w.:/@-]+$/.test(value) ? value : printable(JSON.stringify(value))
}
