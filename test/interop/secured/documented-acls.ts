import { readFileSync } from 'node:fs'
import type { Acl } from '../../support/kafka-client.ts'

export type Grant = Omit<Acl, 'principal'>

export interface Names {
  /** In the order of the table's columns. */
  readonly topics: readonly [input: string, output: string, deadLetters: string, markers: string]
  readonly G: string
  readonly C: string
}

const PAGE = readFileSync(new URL('../../../docs/clusters.md', import.meta.url), 'utf8')
const ROWS = PAGE.split('\n## ')
  .filter((section) => section.startsWith('ACLs'))
  .flatMap((section) => section.split('\n'))
  .map((line) => line.split('|').slice(1, -1))
  .filter((cells) => cells.length === 7 && cells[0].includes('`'))

export const DOCUMENTED_COMMANDS = ROWS.map(([command]) => command.replaceAll('`', '').trim())

/** The row of docs/clusters.md for that command, as ACLs. */
export function documentedAcls(command: string, names: Names): Grant[] {
  const [, ...cells] = ROWS[DOCUMENTED_COMMANDS.indexOf(command)]
  return cells.flatMap((cell, column) =>
    [...cell.matchAll(/(\w+)(?: `([GC])([^`*]*)(\*?)`)?/g)].map(([, operation, base, suffix, star]): Grant => {
      const name = names.topics[column] ?? names[base as 'G' | 'C'] + suffix
      const resource = column < 4 ? 'TOPIC' : column === 4 ? 'GROUP' : 'TRANSACTIONAL_ID'
      return { resource, name, prefixed: Boolean(star), operation: operation.replace(/\B[A-Z]/, '_$&').toUpperCase() }
    }),
  )
}
