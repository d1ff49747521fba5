// The last step of `init`. It leaves a config only if that loads, passes the rehearsal of `check`, and has a keyset.
import { existsSync, rmSync, writeFileSync } from 'node:fs'
import { type Config, loadConfig } from '../../../libs/config/index.ts'
import { createKeyset, type Keyset } from '../../../libs/envelope/index.ts'
import { ResealError } from '../../../libs/errors/index.ts'
import type { Cluster } from '../../../libs/kafka/index.ts'
import { traitsOf, withSecrets } from '../../../libs/legacy/index.ts'
import { fileProblem, KeysetStore, readSecret } from '../../../libs/secrets/index.ts'
import { createTransformer, mapRecipes, partsOf } from '../../../libs/transform/index.ts'
import { withCluster } from '../connect.ts'
import { DEFAULT_SAMPLE } from './checkup.ts'
import { rehearsalProblems } from './findings.ts'
import { rehearse } from './rehearsal.ts'
import { sampleTopic } from './sampling.ts'

const CLEARTEXT_HINT =
  'Some values were never encrypted, so a failure halts the route: a dead letter would be a copy in the clear. ' +
  'If the dead letters may hold such copies, give --on-failure dead-letter.'

/** Returns whether the keyset had to be created. */
export async function saveSetup(path: string, text: string, keysetPath: string): Promise<boolean> {
  const store = new KeysetStore(keysetPath, '.')
  const isNew = !existsSync(keysetPath)
  const keyset = isNew ? createKeyset() : await store.load()
  if (keyset.deterministic) {
    const message = `${keysetPath} holds AES-SIV keys, which do not seal values.`
    throw new ResealError('keyset', message, 'Name another with --keyset.')
  }
  try {
    writeFileSync(path, text, { flag: 'wx' })
  } catch (error) {
    throw new ResealError('file', `Cannot write ${path}: ${fileProblem(error)}.`)
  }
  try {
    await refuseIfFailing(await loadConfig(path), keyset)
    if (isNew) await store.create(keyset)
    return isNew
  } catch (error) {
    rmSync(path)
    throw error
  }
}

/** Detection saw fewer records, and tried each recipe alone. */
async function refuseIfFailing(config: Config, keyset: Keyset): Promise<void> {
  const [route] = config.routes
  const settings = await mapRecipes(route, (recipe) => withSecrets(recipe, (ref) => readSecret(ref, config.directory)))
  const sample = (cluster: Cluster) => sampleTopic(cluster, route.from, DEFAULT_SAMPLE)
  // The first connection has given the warnings.
  const { stretches } = await withCluster(config, sample, () => {})
  const rehearsal = await rehearse(createTransformer(settings, { keyset }), stretches)
  const problems = rehearsalProblems(route, rehearsal)
  if (problems.length === 0) return
  const failures = Object.entries(rehearsal.failures).map(
    ([reason, { partition, offset, message }]) => `Partition ${partition}, offset ${offset}: ${reason}: ${message}`,
  )
  const hasCleartext = partsOf(route).some(({ recipes }) => recipes.some((recipe) => traitsOf(recipe).plaintext))
  const hint = [...problems, ...failures, ...(hasCleartext && route.onFailure === 'halt' ? [CLEARTEXT_HINT] : [])]
  throw new ResealError(
    'unreadable',
    'The config would not pass reseal check, so nothing was written.',
    hint.join('\n'),
  )
}
