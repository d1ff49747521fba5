import { randomBytes } from 'node:crypto'

export const RUN_ID = process.env.TEST_RUN_ID ?? randomBytes(4).toString('hex')

/** For a topic or a group. Topics whose names hold one are deleted when the run ends. */
export function uniqueName(stem = 'test'): string {
  return `${stem}-${RUN_ID}${randomBytes(4).toString('hex')}`
}
