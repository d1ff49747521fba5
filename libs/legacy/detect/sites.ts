// Where in a record ciphertext may lie: the whole value, what follows a schema id, or fields of a JSON document.
import { SpanWriter, spanAt } from '../../bytes/index.ts'
import { FieldFinder, listFields } from '../../fields/index.ts'
import { parseJson } from '../encoding/decoder.ts'
import type { Sample } from './sample.ts'
import { roleNamed } from './shape/roles.ts'

export const MAX_SAMPLES = 200
const MAX_PATHS = 256
const SCHEMA_ID_BYTES = 5

export interface Site {
  readonly field?: string
  readonly prefix?: 'confluent'
  readonly samples: readonly Sample[]
  /** Other sites are only tried with the recipes that these yield. */
  readonly looksEncrypted: boolean
}

/** An object comes before the fields inside it. */
export function sitesOf(samples: readonly Sample[]): Site[] {
  const whole = { samples, looksEncrypted: true }
  // No registry has given out 2^24 ids, so the byte after the magic one is zero too.
  const framed = samples.filter(({ value }) => value.length > SCHEMA_ID_BYTES && value.readUInt16BE(0) === 0)
  if (framed.length <= samples.length / 2) return [whole, ...fieldSites(samples)]
  const bodies = framed.map((sample) => ({ ...sample, value: sample.value.subarray(SCHEMA_ID_BYTES) }))
  const inside = [{ samples: bodies, looksEncrypted: true }, ...fieldSites(bodies)]
  return [...inside.map((site): Site => ({ ...site, prefix: 'confluent' })), whole]
}

export function isInside(inner: Site, outer: Site): boolean {
  const { field = '$' } = outer
  return inner !== outer && [`${field}.`, `${field}[`].some((start) => inner.field?.startsWith(start))
}

function fieldSites(samples: readonly Sample[]): Site[] {
  const paths = new Map<string, { looksEncrypted: boolean; isObject: boolean }>()
  const partNames = new Set<string>()
  for (const { value } of samples) {
    for (const { path, type, content } of listFields(value) ?? []) {
      const isObject = type === 'object'
      const names = isObject ? partsIn(content) : []
      const looksEncrypted = isObject ? names.length > 0 : mayBeCiphertext(content.toString('latin1'))
      for (const name of names) partNames.add(name)
      if (isObject && !looksEncrypted) continue
      if (looksEncrypted || !paths.has(path)) paths.set(path, { looksEncrypted, isObject })
    }
    for (const name of partsIn(value)) partNames.add(name)
  }
  return [...paths]
    .filter(([path]) => !partNames.has(path.slice(path.lastIndexOf('.') + 1)))
    .sort(([, a], [, b]) => +b.isObject - +a.isObject || +b.looksEncrypted - +a.looksEncrypted)
    .slice(0, MAX_PATHS)
    .map(([field, { looksEncrypted }]) => ({ field, looksEncrypted, samples: samplesAt(field, samples, partNames) }))
    .filter((site) => site.samples.length > 0)
}

/** The members of an object that are named like an IV, a salt or a tag. */
function partsIn(json: Buffer): string[] {
  const parsed = parseJson(json)
  if (typeof parsed !== 'object' || parsed === null) return []
  const isPart = (name: string) => ['iv', 'salt', 'tag'].includes(roleNamed(name) ?? '')
  return Object.entries(parsed).flatMap(([name, member]) => (isPart(name) && typeof member !== 'number' ? name : []))
}

/** Ids, times, addresses and words are ruled out, since each field that is searched takes time. */
function mayBeCiphertext(text: string): boolean {
  if (text.length < 8 || /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-|^\d{4}-\d\d-\d\d|^\w+:\/\/|^[\w.+-]+@/i.test(text))
    return false
  const runs = text.slice(0, 1024).match(/[\w+/-]{8,}=*/g) ?? []
  return runs.some(
    (run) =>
      run.endsWith('=') ||
      (/^[0-9a-f]+$/i.test(run) && /[a-f]/i.test(run)) ||
      (run.length >= 12 && /[a-z].*[a-z]/.test(run) && /[A-Z].*[A-Z]/.test(run)),
  )
}

function samplesAt(path: string, records: readonly Sample[], siblingNames: ReadonlySet<string>): Sample[] {
  const finder = new FieldFinder([path])
  const contents = new SpanWriter()
  const samples: Sample[] = []
  for (const { value, headers } of records) {
    finder.begin(value)
    if (finder.find(0, value.length)) continue
    for (let match = 0; match < finder.count && samples.length < MAX_SAMPLES; match++) {
      contents.clear()
      finder.pushContent(match, contents)
      const siblings = new Map<string, Buffer>()
      for (const name of siblingNames) {
        const found = finder.sibling(match, name)
        if (found) siblings.set(name, Buffer.from(found))
      }
      const content = spanAt(contents, 0)
      if (content?.length) samples.push({ value: Buffer.from(content), headers, siblings })
    }
  }
  return samples
}
