import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { parse } from 'yaml'
import { z } from 'zod'
import { configJsonSchema } from './json-schema.ts'

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8')
const published = z.fromJSONSchema(JSON.parse(read('reseal.schema.json')))
const sample = () => parse(read('test/frozen/reseal.yaml'), { merge: true })

test('reseal.schema.json is up to date', () => {
  expect(read('reseal.schema.json') === configJsonSchema(), 'It is stale. Run: npm run schema').toBe(true)
})

test('it accepts the frozen sample as it is written', () => {
  expect(published.safeParse(sample()).error?.issues).toBeUndefined()
})

test('it accepts a variable in place of any value', () => {
  const config = JSON.parse(JSON.stringify(sample()), (_, value) => (value instanceof Object ? value : `\${NAME:-x}`))
  expect(published.safeParse(config).error?.issues).toBeUndefined()
})

test.each([
  ['a misspelt key', { form: 'a' }],
  ['an illegal topic', { to: 'a b' }],
  ['a word for a number', { maxRecordsPerSecond: 'many' }],
  ['an unknown preset', { recipes: [{ preset: 'rot13' }] }],
  ['a variable for a secret', { recipes: [{ preset: 'cryptojs', secret: `\${PASSWORD}` }] }],
])('it refuses %s', (_, keys) => {
  const config = sample()
  Object.assign(config.routes[0], keys)
  expect(published.safeParse(config).success).toBe(false)
})
