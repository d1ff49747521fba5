import { expect, test } from 'vitest'
import { FIXTURES, secretOf, storedOf } from '../fixtures/legacy/samples.ts'
import { inspectTopic, lookalikes, old, seededBytes, uuid } from '../support/remains.ts'

test('among a million records of ids, hashes, signatures and images, only the one old value is found', async () => {
  const random = seededBytes('a million')
  const card = old('4111111111111111')
  const { findings, undecided, failed } = await inspectTopic({ fields: ['$.card'] }, 1_000_000, (offset) => ({
    key: uuid(random),
    value: JSON.stringify({
      card,
      ...lookalikes(random, offset),
      ...(offset === 876_542 && { md5: old('ann@mail.org') }),
    }),
  }))
  expect(failed).toBe(0)
  expect(findings).toMatchObject([{ place: '$.md5', count: 1, first: { offset: 876_542 } }])
  expect(undecided.sort()).toEqual(['$.sessions[*].short', '$.sessions[*].token', '$.signed'])
})

test.for(Object.entries(FIXTURES))('what %s wrote is found in a header that the route copies', async ([, samples]) => {
  const missed = []
  for (const sample of samples.filter(({ siblings }) => siblings === undefined)) {
    const passphrase = sample.passphrase && Buffer.from(sample.passphrase)
    const recipes = [{ ...sample.recipe, secret: secretOf(sample), passphrase }]
    const route = { recipes, expect: 'text', fields: 'none', headers: ['other'] }
    const { findings } = await inspectTopic(route, 1, () => ({ value: null, headers: [['old', storedOf(sample)]] }))
    if (findings.length === 0)
      missed.push(JSON.stringify([sample.recipe, sample.plaintext.slice(0, 20), sample.plaintext.length]))
  }
  expect(missed).toEqual([])
})
