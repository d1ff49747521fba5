import { beforeAll, describe, expect, test } from 'vitest'
import { CHECKS, describeFailures, runHistories, seedsFrom, seedsThatNeed } from '../histories/batch.ts'
import { kafka } from '../support/index.ts'

/** Clean histories, so that nothing but its incident stands between each and a safe verdict. */
const SEEDS = [90, 71, 12, 103, 4, 85, 56]
/**
 * 11,141, 30,256 and 31,011 have binary records with an IV that a recipe ignores, and
 * 33,813 and 51,333 have some that two recipes read. The others have ciphertext under a secret that the route lacks.
 */
const HARD_SEEDS = [10_926, 11_037, 11_141, 11_850, 20_140, 30_256, 31_011, 33_813, 33_890, 51_333]

test('of generated histories in memory, none is falsely called safe, and the clean ones end safe', async () => {
  expect(describeFailures(await runHistories([...seedsFrom(100, 15), ...HARD_SEEDS]), false)).toEqual([])
})

describe('generated histories on a broker, one with each incident', () => {
  let results = []
  beforeAll(async () => {
    results = await runHistories(SEEDS, kafka)
  })

  test('none is falsely called safe, and the clean ones end safe with no accept', () => {
    expect(describeFailures(results, true)).toEqual([])
    expect(results.map(({ outcome }) => outcome)).toContain('safe')
  })

  test.each(CHECKS.broker)('one is falsely called safe without %s', (check) => {
    expect(seedsThatNeed(check, results)).not.toEqual([])
  })
})
