import { once } from 'node:events'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { type Reseal, scratchFolder, startReseal, waitFor } from './index.ts'

describe.concurrent('a process is killed when its own test ends', () => {
  const bin = join(scratchFolder({ 'idle.js': 'process.stdin.pipe(process.stdout)' }), 'idle.js')
  let short: Reseal | undefined

  test('and not when another does', async () => {
    const long = startReseal([], { bin, input: null })
    await waitFor('the other test to end', () => short?.child.signalCode)
    long.child.stdin.write('alive')
    expect(String(await once(long.child.stdout, 'data'))).toBe('alive')
  })

  test('however short that is', () => {
    short = startReseal([], { bin, input: null })
    expect(short.child.signalCode).toBeNull()
  })
})
