import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { type Command, Option } from 'commander'
import { printable } from '../../../libs/bytes/index.ts'
import { configPath, type Route } from '../../../libs/config/index.ts'
import { ResealError } from '../../../libs/errors/index.ts'
import { type Detection, detect } from '../../../libs/legacy/detect/index.ts'
import { addClusterOptions } from '../cluster-options.ts'
import { jsonOption } from '../options.ts'
import { print, printJson, printNote } from '../output.ts'
import { formatVerdict } from '../reports/detection.ts'
import { addClueOptions, cluesOf } from '../setup/clues.ts'
import { configText } from '../setup/new-config.ts'
import { answersTo, type InitFlags } from '../setup/questions.ts'
import { samplesOfTopic } from '../setup/samples.ts'
import { saveSetup } from '../setup/save.ts'

interface Options extends InitFlags {
  readonly group?: string
  readonly keyset?: string
  readonly onFailure?: Route['onFailure']
  readonly json?: boolean
}

export function define(command: Command): void {
  command
    .description('sample a topic, detect its recipe, and write a config and a keyset; asks for what is not given')
    .option('--topic <topic>', 'the topic with the old ciphertext')
    .option('--to <topic>', 'the topic for the sealed records (default: the name of the input, ending in .sealed)')
    .option('--group <group>', 'the consumer group of the migration (default: <topic>-reseal)')
    .option('-c, --config <file>', 'the config to write (default: $RESEAL_CONFIG, or reseal.yaml)')
    .option('--keyset <file>', 'the keyset to create, or to use if it exists (default: keyset.json, beside the config)')
    .addOption(new Option('--on-failure <action>', "the route's onFailure").choices(['dead-letter', 'halt']))
  addClueOptions(addClusterOptions(command)).addOption(jsonOption()).action(init)
}

async function init(options: Options): Promise<void> {
  const path = configPath(options.config)
  if (existsSync(path)) {
    const hint = 'Name another file with -c. To find the recipe for a new route: reseal detect --topic TOPIC'
    throw new ResealError('usage', `${path} already exists, and is never overwritten.`, hint)
  }
  if (!existsSync(dirname(path))) throw new ResealError('usage', `The folder ${dirname(path)} does not exist.`)
  const answers = await answersTo(options)
  const samples = samplesOfTopic(answers.from, answers.sample)
  if (process.stderr.isTTY) printNote(`Looking for the recipe of ${samples.length} values...`)
  const detection = await detect(samples, cluesOf(options, answers.secrets))
  if (!detection.route) throw noRecipe(detection)

  const keyset = options.keyset ?? join(dirname(path), 'keyset.json')
  const route = { ...detection.route, onFailure: options.onFailure }
  const text = configText(path, answers, route, options.group ?? `${answers.from}-reseal`, resolve(keyset))
  const keysetCreated = await saveSetup(path, text, keyset)

  if (options.json) printJson({ config: path, keyset, keysetCreated, ...detection })
  else {
    const next = options.config ? `reseal check -c ${path}` : 'reseal check'
    const written = keysetCreated ? `Wrote ${path} and ${keyset}.` : `Wrote ${path}. It uses the existing ${keyset}.`
    print(
      detection.candidates
        .filter(({ chosen }) => chosen)
        .map(formatVerdict)
        .join('\n'),
    )
    print(printable([...detection.advice, '', `${written} Next: ${next}`].join('\n')))
  }
  if (keysetCreated)
    printNote(`Back up ${keyset} now, and keep it secret. Without it, nothing that is sealed can be read.`)
}

function noRecipe(detection: Detection): ResealError {
  const doubts = detection.candidates.slice(0, 1).flatMap(({ notes }) => [...notes, 'reseal detect shows the guesses.'])
  const hint = [...doubts, ...detection.advice].join('\n')
  return new ResealError('unreadable', 'No recipe was found that is sure enough, so nothing was written.', hint)
}
