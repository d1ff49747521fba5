import { existsSync } from 'node:fs'
import type { Command } from 'commander'
import { configPath, loadConfig } from '../../../libs/config/index.ts'
import { ResealError } from '../../../libs/errors/index.ts'
import { detect, MAX_SAMPLES, type Sample, type Secret } from '../../../libs/legacy/detect/index.ts'
import { partsOf } from '../../../libs/transform/index.ts'
import { addClusterOptions, type ClusterFlags, clusterSettings } from '../cluster-options.ts'
import { withCluster } from '../connect.ts'
import { configOption, jsonOption } from '../options.ts'
import { print, printJson } from '../output.ts'
import { formatDetection } from '../reports/detection.ts'
import { addClueOptions, type ClueFlags, cluesOf, secretRefOf, secretsOf } from '../setup/clues.ts'
import { samplesOfFile, samplesOfTopic } from '../setup/samples.ts'
import { sampleTopic } from '../setup/sampling.ts'

interface Options extends ClueFlags, ClusterFlags {
  readonly topic?: string
  readonly raw?: boolean
  readonly json?: boolean
}

export function define(command: Command): void {
  command
    .description('work out the recipe from encrypted values and the secret; prints no plaintext')
    .argument('[file]', 'the values, one per line (default: stdin)')
    .option('--raw', 'the input is one value: binary, or wrapped over lines')
    .option('--topic <topic>', 'sample this topic instead; a dead-letter topic will do')
  addClusterOptions(addClueOptions(command))
    .addOption(configOption())
    .addOption(jsonOption())
    .action(async (file: string | undefined, options: Options) => {
      const { topic, raw = false } = options
      if (topic === undefined ? options.brokers || options.properties : file !== undefined || raw) {
        throw new ResealError('usage', 'Give either a file of values, or --topic with its cluster.')
      }
      const ref = secretRefOf(options)
      const secrets = ref ? await secretsOf(ref, '.') : await configuredSecrets(options)
      const samples = topic === undefined ? await samplesOfFile(file, raw) : await sample(topic, options)
      const detection = await detect(samples, cluesOf(options, secrets))
      const found = detection.candidates.length > 0
      if (options.json) printJson(detection)
      else if (found) print(formatDetection(detection))
      if (found) return
      const oneValue =
        topic === undefined && !raw ? ['If the input is one value, binary or wrapped over lines, add --raw.'] : []
      throw new ResealError('unreadable', 'No recipe was found.', [...detection.advice, ...oneValue].join('\n'))
    })
}

async function sample(topic: string, flags: ClusterFlags): Promise<Sample[]> {
  const { settings, directory } = await clusterSettings(flags)
  const found = await withCluster({ kafka: settings, directory }, (cluster) => sampleTopic(cluster, topic, MAX_SAMPLES))
  return samplesOfTopic(topic, found)
}

/** Those of the route that the topic belongs to, or else of every route. */
async function configuredSecrets({ config: path, topic }: Options): Promise<Secret[]> {
  const missing = new ResealError('usage', 'The secret is missing.', 'Give --secret-env NAME or --secret-file FILE.')
  if (path === undefined && !existsSync(configPath())) throw missing
  const { routes, directory } = await loadConfig(path)
  const own = routes.filter(({ from, deadLetter }) => topic === from || topic === deadLetter)
  const refs = (own.length > 0 ? own : routes)
    .flatMap((route) => partsOf(route).flatMap(({ recipes }) => recipes))
    // Its encoding may be the very thing that is wrong.
    .flatMap(({ secret }) => (secret ? { ...secret, encoding: undefined } : []))
  const distinct = [...new Map(refs.map((ref) => [JSON.stringify(ref), ref])).values()]
  if (distinct.length === 0) throw missing
  return (await Promise.all(distinct.map((ref) => secretsOf(ref, directory)))).flat()
}
