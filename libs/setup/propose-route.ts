// Decides which route `init` writes, or why it writes none. It touches neither Kafka nor a file.
import { parseRoute, type Route } from '../config/index.ts'
import type { Detection, GivenSecret, OffsetSpan } from '../detect/index.ts'
import { createKeyset } from '../envelope/index.ts'
import { ResealError } from '../errors/index.ts'
import {
  applyAccept,
  createInspector,
  describeRandomPlaces,
  type Finding,
  findingName,
  locateFinding,
} from '../inspect/index.ts'
import { traitsOf, withSecrets } from '../legacy/index.ts'
import type { SchemaFile } from '../registry/index.ts'
import { SCHEMA_FORMATS } from '../schemas/index.ts'
import { decodeSecret, type SecretRef } from '../secrets/index.ts'
import { createTransformer, mapRecipes, needsSchemas, partsOf, type TransformSettings } from '../transform/index.ts'
import { rehearsalProblems, rehearsalWarnings } from './check-messages.ts'
import type { SchemaDetection, SchemaDetectOptions } from './detect-by-schema.ts'
import { detectInTopic, GrowingSample, type ReadRanges } from './detect-in-topic.ts'
import { type Rehearsal, Rehearser } from './rehearsal.ts'
import type { SampledBatch } from './sampling.ts'

/** How often detection runs again, on the neighbours of records that failed or had a finding. */
const MAX_REVISIONS = 2
const NEIGHBOURS = 100
const CLEARTEXT_HINT =
  'Some values were never encrypted, so a failure halts the route: a dead letter would be a copy in the clear. ' +
  'If the dead letters may hold such copies, give --on-failure dead-letter.'

export interface ProposalOptions extends SchemaDetectOptions {
  /** For messages. */
  readonly topic?: string
  readonly onFailure?: Route['onFailure']
  /** The names of the inspection's findings that the user has accepted with `--accept`. */
  readonly accept?: readonly string[]
  /** The file that `schemas` was read from, if they are not a registry's. */
  readonly schema?: SchemaFile
  /** Reads more of the topic. Without it, only the batches that were given are used. */
  readonly readMore?: ReadRanges
}

type DetectedKeys = NonNullable<SchemaDetection['route']>

/** A route that has passed its rehearsal and inspection. */
export interface ProposedRoute {
  readonly detection: Detection
  readonly route: DetectedKeys & Pick<ProposalOptions, 'onFailure' | 'accept' | 'schema'>
  /** The route as it was rehearsed, with the secrets' bytes. */
  readonly settings: TransformSettings
  /** Its failures are what the route would leave as dead letters. */
  readonly rehearsal: Rehearsal
  /** What `check` would say about those failures, and about places that hold random bytes. */
  readonly warnings: readonly string[]
}

export interface NoRouteProposed {
  readonly detection: Detection
  readonly route?: undefined
  /** Why there is no route, in a sentence that ends without its full stop. */
  readonly reason: string
  /** What was seen, and what would settle it. */
  readonly problems: readonly string[]
}

/**
 * Detects a route, then rehearses and inspects it on all the sampled records, as `check` would. Records that fail, and
 * findings, may be the edge of an era that the sample barely met, so their neighbours are read and detection runs again.
 */
export async function proposeRoute(
  batches: readonly SampledBatch[],
  options: ProposalOptions,
): Promise<ProposedRoute | NoRouteProposed> {
  const { topic = 'input', fullyRead = [] } = options
  const sample = new GrowingSample(topic, { batches, fullyRead }, options.readMore)
  for (let revisions = 0; ; revisions++) {
    const detection = await withSchemaExpect(await detectInTopic(sample, options), sample, options)
    if (!detection.route) return noRecipe(detection)
    const { keys, route, settings } = await completeRoute(detection.route, topic, options)
    const { rehearsal, findings, randomPlaces } = await rehearseAndInspect(route, settings, sample.batches)
    if (revisions < MAX_REVISIONS && (await sample.add(suspectRanges(rehearsal, findings)))) continue

    const problems = [...failureProblems(route, rehearsal), ...findingProblems(topic, findings)]
    const warnings = [...rehearsalWarnings(route, rehearsal), ...describeRandomPlaces(topic, randomPlaces)]
    if (problems.length === 0) return { detection, route: keys, settings, rehearsal, warnings }
    return { detection, reason: 'The config would not pass reseal check', problems }
  }
}

/** The route with the user's own keys added: as it is written, as it is parsed, and with its secrets and schemas. */
async function completeRoute(detected: DetectedKeys, from: string, options: ProposalOptions) {
  const { onFailure, accept, schemas } = options
  const readsSchemas = needsSchemas(parseRoute({ from, to: 'sealed', ...detected }))
  if (readsSchemas && !schemas) {
    throw new ResealError(
      'usage',
      `--expect ${options.expect} needs the schemas.`,
      'Give --schema-registry URL or --schema FILE.',
    )
  }
  const keys = { ...detected, ...(readsSchemas && { schema: options.schema }), onFailure, accept }
  const route = parseRoute({ from, to: 'sealed', ...keys })
  const settings = await mapRecipes(route, (recipe) =>
    withSecrets(recipe, async (ref) => bytesOf(ref, options.secrets)),
  )
  return { keys, route, settings: readsSchemas ? { ...settings, schemas } : settings }
}

/**
 * Detection leaves whole values with a binary plaintext unchecked, under `expect: any`. If most of those plaintexts
 * parse by their schemas, this has the route check that, so that the others become dead letters.
 */
async function withSchemaExpect(
  detection: SchemaDetection,
  { topic, batches }: GrowingSample,
  options: ProposalOptions,
): Promise<SchemaDetection> {
  const { route, candidates, advice } = detection
  const asked = SCHEMA_FORMATS.find((format) => format === options.expect)
  const isUnchecked = options.schemas && !options.expect && route?.expect === 'any'
  if (!route || route.fields || !(asked || isUnchecked)) return detection
  // Keys and headers that shared the value's `expect` keep it.
  const { key, headers } = route
  const unchecked = {
    ...(key && { key: { expect: route.expect ?? 'any', ...(key !== true && key) } }),
    ...(headers && {
      headers: headers.map((one) => ({
        expect: route.expect ?? 'any',
        ...(typeof one === 'string' ? { name: one } : one),
      })),
    }),
  }
  for (const expect of asked ? [asked] : SCHEMA_FORMATS) {
    if (!asked && options.schemas && 'definition' in options.schemas && options.schemas.definition.format !== expect)
      continue
    const stricter = { ...route, ...unchecked, expect }
    const completed = await completeRoute(stricter, topic, options)
    const { rehearsal } = await rehearseAndInspect(completed.route, completed.settings, batches)
    if (!asked && rehearsal.sealed <= rehearsal.failed) continue
    return {
      route: stricter,
      candidates: candidates.map((one) => (one.chosen && !one.key && !one.header ? { ...one, expect } : one)),
      advice: advice.filter((text) => !/nothing checks the plaintexts of the value|So expect is any/.test(text)),
    }
  }
  return detection
}

function noRecipe(detection: Detection): NoRouteProposed {
  const [best] = detection.candidates
  const doubts = best ? [...best.notes, 'reseal detect shows the candidates.'] : []
  return { detection, reason: 'No recipe was found that is sure enough', problems: [...doubts, ...detection.advice] }
}

/** Detection hands back the reference that it was given, with an `encoding` added for a secret in hex or base64. */
function bytesOf(ref: SecretRef, secrets: readonly GivenSecret[]): Buffer {
  const withEncoding = (encoding: SecretRef['encoding']) =>
    secrets.find((secret) => {
      const given: SecretRef = secret.ref as SecretRef
      return (
        given.env === ref.env && given.file === ref.file && given.vault === ref.vault && given.encoding === encoding
      )
    })?.bytes
  const asGiven = withEncoding(ref.encoding)
  if (asGiven) return asGiven
  const text = withEncoding(undefined)
  if (!text) throw new ResealError('secret', 'Detection named a secret that it was not given.')
  return decodeSecret(text.toString(), ref.encoding, 'the place that was given')
}

async function rehearseAndInspect(route: Route, settings: TransformSettings, batches: readonly SampledBatch[]) {
  const transformer = createTransformer(settings, {
    keyset: createKeyset(),
    deterministic: createKeyset('aes-256-siv'),
  })
  const inspector = createInspector(settings)
  const rehearser = new Rehearser({ transformer, inspector })
  await rehearser.rehearseSample(batches)
  const findings = applyAccept(await inspector.findings(), route.accept).open
  return { rehearsal: rehearser.result, findings, randomPlaces: inspector.randomPlaces(route.accept) }
}

/** The offsets around the records that failed or had a finding. */
function suspectRanges({ failures, longestStreak }: Rehearsal, findings: readonly Finding[]): OffsetSpan[] {
  const failed = [...Object.values(failures), ...(longestStreak ? [longestStreak] : [])]
  return [...failed, ...findings.flatMap(({ first, last }) => [first, last])].map(({ partition, offset }) => ({
    partition,
    from: offset - NEIGHBOURS,
    to: offset + NEIGHBOURS,
  }))
}

function failureProblems(route: Route, rehearsal: Rehearsal): string[] {
  const problems = rehearsalProblems(route, rehearsal)
  if (problems.length === 0) return []
  const failures = Object.entries(rehearsal.failures).map(
    ([reason, { partition, offset, message }]) => `Partition ${partition}, offset ${offset}: ${reason}: ${message}`,
  )
  const hasCleartext = partsOf(route).some(({ recipes }) => recipes.some((recipe) => traitsOf(recipe).plaintext))
  return [...problems, ...failures, ...(hasCleartext && route.onFailure === 'halt' ? [CLEARTEXT_HINT] : [])]
}

function findingProblems(topic: string, findings: readonly Finding[]): string[] {
  if (findings.length === 0) return []
  const described = findings.map((finding) => {
    const overrule = `If you have looked and it is as it should be, give --accept ${shellWord(findingName(finding))}.`
    return `${locateFinding(finding)}. ${finding.problem} ${finding.remedy} ${overrule}`
  })
  return [
    ...described,
    'Nothing has been sealed, so there is no migration to start over.',
    'If the topic has had another secret, give that as well, with one more --secret-env or --secret-file.',
    `To write the route by hand, start from what this prints: reseal detect --topic ${topic}`,
  ]
}

/** Quotes text for a shell. A finding's name holds names from the topic's records, and the user will paste it. */
function shellWord(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`
}
