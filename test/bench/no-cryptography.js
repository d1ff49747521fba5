// `reseal run --until-end` with a transformer that does nothing: the most that the loop around it can reach.
// Values are cut to an envelope's length, so that the broker gets as many bytes as it does from the real one.
import { readFileSync } from 'node:fs'
import { Transformers } from '../../dist/services/migrator/index.js'

const ENVELOPE_OVERHEAD = 33
const { size } = JSON.parse(readFileSync('job.json', 'utf8'))
const zeros = new Uint8Array(1 << 16)
const lengths = new Int32Array(1 << 16).fill(size + ENVELOPE_OVERHEAD)
const nothing = new Map()

const passThrough = {
  recipeNames: ['none'],
  fieldPaths: [],
  explain: () => '',
  transform: async ({ count, keys, values }) => ({
    count,
    reasons: zeros.subarray(0, count),
    recipes: zeros.subarray(0, count),
    keys,
    values: { count, bytes: values.bytes, starts: values.starts, lengths },
    headers: nothing,
    seals: nothing,
    fieldMatches: [],
    decryptMs: 0,
    sealMs: 0,
    wasTried: () => true,
  }),
}

Transformers.prototype.of = () => passThrough
process.argv.push('run', '--until-end')
await import('../../dist/services/cli/main.js')
