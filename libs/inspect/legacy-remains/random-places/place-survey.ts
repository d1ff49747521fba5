import { isUtf8 } from 'node:buffer'
import { type JsonNode, parseJsonTree, parsePath } from '../../../fields/index.ts'
import { inflateGzip, type Recipe, traitsOf } from '../../../legacy/index.ts'
import type { RecordPosition } from '../../finding.ts'
import { binaryValuesIn } from '../binary-values.ts'
import { type ContentOrigin, isResealed, type LocationStep, type SearchedContent } from '../candidate.ts'
import type { CandidateLocation } from '../candidate-locator.ts'
import { isCipherObject } from '../known-forms.ts'
import { groupOf, type MemberNames } from '../member-names.ts'
import { decryptedName, meaningOfNames, type NameMeaning } from './name-meanings.ts'
import { PlaceValues } from './place-values.ts'
import { formOfBytes, formOfValue, hasRandomCell, type ValueForm } from './value-forms.ts'

/**
 * Bounds the memory. Past this many places, a further member gets one only if its name is telling, and past twice as
 * many none does. Such members count together, as `*`.
 */
const MAX_PLACES = 2000
/** How many documents inside each other are followed, and how many steps into each. */
const MAX_DEPTH = { documents: 4, steps: 32 }
/** How many elements of an array are looked at. */
const MAX_ELEMENTS = 64
/** How many bytes are decoded or inflated for one key, header, value or plaintext. */
const MAX_UNWRAPPED_BYTES = 4 << 20
const HEADER = 'header:'
const [OPEN_OBJECT, OPEN_ARRAY, BACKSLASH] = Buffer.from('{[\\')

/** A key, a header, a value, or one path within any of them. */
class SurveyedPlace {
  /** By a member's name, or by one of `STEP_KEYS`. */
  readonly children = new Map<string | symbol, SurveyedPlace>()
  /** Undefined until it has held a string or bytes, and null if its name says that those are hashes. */
  values: PlaceValues | null | undefined

  constructor(
    readonly location: CandidateLocation,
    /** The names on the way to it. */
    readonly names: readonly string[],
  ) {}
}

const STEP_KEYS = { element: Symbol(), hidden: Symbol(), document: Symbol(), wrappedDocument: Symbol() }

/** A JSON document that is being walked. */
interface Document {
  readonly bytes: Buffer
  /** Undefined for a document that was found inside another. */
  readonly content: SearchedContent | undefined
  /** The values that hold bytes in another way than as hex or base64, by where they start. */
  readonly binary: ReadonlyMap<number, Buffer>
}

/**
 * The part of `LegacyRemainsCheck` that needs no secret and no known form. It takes some of the records apart, and
 * gives each string and each bytes field to the `PlaceValues` of its place.
 */
export class PlaceSurvey {
  private readonly roots = new Map<ContentOrigin, SurveyedPlace>()
  private readonly places: SurveyedPlace[] = []
  /** The fields and headers from which the recipes take IVs and the like. */
  private readonly recipeInputs: ReadonlySet<string>
  private position: RecordPosition = { partition: 0, offset: 0 }
  private unwrappedBytesLeft = 0

  constructor(
    recipes: readonly Recipe<Buffer>[],
    private readonly memberNames: MemberNames,
  ) {
    this.recipeInputs = new Set(recipes.map(traitsOf).flatMap(({ siblings, headers }) => [...siblings, ...headers]))
  }

  /** `tree` is the content's, if that is JSON. */
  add(content: SearchedContent, tree: JsonNode | undefined, position: RecordPosition): void {
    const { origin, bytes, start, end } = content
    if (origin.field && origin.field.role !== 'field') return
    this.position = position
    this.unwrappedBytesLeft = MAX_UNWRAPPED_BYTES
    const root = this.rootOf(origin)
    if (tree && (tree.children.length > 0 || tree.type === 'string')) {
      this.addDocument(root, bytes, tree, content)
    } else if (content.resealed.length === 0) {
      this.addValue(root, bytes.subarray(start, end))
    }
  }

  /** Each place that has held a value that is not named as a hash. */
  results(): { location: CandidateLocation; values: PlaceValues }[] {
    return this.places.flatMap(({ location, values }) => {
      const paths = location.paths.filter((steps) => steps.length > 0)
      return values ? { location: { ...location, paths }, values } : []
    })
  }

  private addValue(place: SurveyedPlace, value: Buffer): void {
    if (value.length === 0 || this.addNestedDocument(place, value)) return
    const { origin, paths } = place.location
    const isPart = paths.length === 0 && !origin.field
    const isText = isUtf8(value)
    // A plaintext that is noise as a whole is a matter for `suspect-plaintext`.
    if ((isPart && !isText && origin.kind === 'plaintext') || this.valuesOf(place) === null) return
    const form = formOfValue(value)
    const hasCells = isPart && origin.place === 'value' && isText && typeof form === 'string'
    this.count(place, hasCells && hasRandomCell(value) ? 'labelled' : form)
  }

  /** Returns false if the value is not JSON, whether as it is, in base64 or in gzip. */
  private addNestedDocument(place: SurveyedPlace, value: Buffer): boolean {
    if (place.location.paths.length >= MAX_DEPTH.documents || this.unwrappedBytesLeft <= 0) return false
    const bytes = unwrapped(value, this.unwrappedBytesLeft)
    if (bytes !== value) this.unwrappedBytesLeft -= bytes.length
    const tree = bytes[0] === OPEN_OBJECT || bytes[0] === OPEN_ARRAY ? parseJsonTree(bytes, 0, bytes.length) : undefined
    if (tree === undefined) return false
    this.memberNames.count(tree)
    this.count(place, 'prose')
    this.addDocument(place, bytes, tree, undefined, bytes !== value)
    return true
  }

  private addDocument(
    place: SurveyedPlace,
    bytes: Buffer,
    tree: JsonNode,
    content: SearchedContent | undefined,
    isWrapped = false,
  ): void {
    const binary = new Map([...binaryValuesIn(bytes, tree)].map((value) => [value.position, value.bytes]))
    const key = isWrapped ? STEP_KEYS.wrappedDocument : STEP_KEYS.document
    const { location, names } = place
    const inner = { ...location, paths: [...location.paths, []], isWrapped: location.isWrapped || isWrapped }
    const root = tree.type === 'string' ? place : (place.children.get(key) ?? this.addPlace(place, key, inner, names))
    this.addNode(root, { bytes, content, binary }, tree, 0)
  }

  private addNode(place: SurveyedPlace, document: Document, node: JsonNode, depth: number): void {
    const { type, start, end, children } = node
    const { bytes, content } = document
    const isResealedNode = (one: JsonNode) => content !== undefined && isResealed(content, one.start + 1)
    if (isResealedNode(node)) return
    const binary = document.binary.get(type === 'string' ? start + 1 : start)
    if (binary) {
      this.count(place, formOfBytes(binary))
    } else if (type === 'string') {
      const text = bytes.subarray(start + 1, end - 1)
      this.addValue(
        place,
        text.includes(BACKSLASH) ? Buffer.from(JSON.parse(bytes.toString('utf8', start, end))) : text,
      )
    } else if (depth < MAX_DEPTH.steps) {
      // An object such as `{nonce, data}` is one value, as it is for `CandidateLocator`.
      const isOneValue = type === 'object' && isCipherObject(children.map(({ name = '' }) => name))
      if (isOneValue && (depth > 0 || !isCopiedValue(place.location)) && !children.some(isResealedNode)) {
        const longest = children.reduce((a, b) => (b.end - b.start >= a.end - a.start ? b : a))
        this.addNode(place, document, longest, depth + 1)
        return
      }
      for (const child of type === 'object' ? children : children.slice(0, MAX_ELEMENTS)) {
        if (child.type === 'string' || child.children.length > 0)
          this.addNode(this.childOf(place, child), document, child, depth + 1)
      }
    }
  }

  private count(place: SurveyedPlace, form: ValueForm): void {
    this.valuesOf(place)?.add(form, this.position.partition, this.position.offset)
  }

  private valuesOf(place: SurveyedPlace): PlaceValues | null {
    if (place.values === undefined) {
      const meaning = this.meaningOf(place)
      place.values = meaning === 'hash' ? null : new PlaceValues(meaning)
    }
    return place.values
  }

  private meaningOf({ names, location: { origin, paths } }: SurveyedPlace): NameMeaning {
    if (origin.place === 'value' && origin.kind === 'copied' && !origin.field && paths.length === 0) return 'content'
    return this.recipeInputs.has(names.at(-1) ?? '') ? 'hash' : meaningOfNames(names)
  }

  private childOf(place: SurveyedPlace, { name, parent }: JsonNode): SurveyedPlace {
    const known = place.children.get(name ?? STEP_KEYS.element)
    if (known) return known
    if (name === undefined) return this.addStep(place, STEP_KEYS.element, 'element')
    const group = groupOf(parent as JsonNode)
    const { length } = this.places
    const hasRoom = () => length < MAX_PLACES || (length < 2 * MAX_PLACES && meaningOfNames([name]) !== 'unknown')
    if (!this.memberNames.isData(group, name) && hasRoom()) return this.addStep(place, name, { group, name })
    return place.children.get(STEP_KEYS.hidden) ?? this.addStep(place, STEP_KEYS.hidden, 'hidden')
  }

  private addStep(place: SurveyedPlace, key: string | symbol, step: LocationStep): SurveyedPlace {
    const { paths } = place.location
    const location = { ...place.location, paths: [...paths.slice(0, -1), [...(paths.at(-1) ?? []), step]] }
    return this.addPlace(place, key, location, [...place.names, ...namesOf([step])])
  }

  /** Once there is no room at all, what lies further in counts towards the place around it. */
  private addPlace(
    parent: SurveyedPlace,
    key: string | symbol,
    location: CandidateLocation,
    names: readonly string[],
  ): SurveyedPlace {
    if (this.places.length >= 3 * MAX_PLACES) return parent
    const place = new SurveyedPlace(location, names)
    parent.children.set(key, place)
    this.places.push(place)
    return place
  }

  private rootOf(origin: ContentOrigin): SurveyedPlace {
    const known = this.roots.get(origin)
    if (known) return known
    const steps = origin.field?.steps ?? []
    const location = { origin, paths: steps.length > 0 ? [steps] : [], extent: 'whole', isWrapped: false } as const
    const root = new SurveyedPlace(location, [...namesOfPart(origin), ...namesOf(steps)])
    this.roots.set(origin, root)
    this.places.push(root)
    return root
  }
}

function namesOf(steps: readonly LocationStep[]): string[] {
  return steps.flatMap((step) => (typeof step === 'string' ? [] : step.name))
}

/** The name of a header, or the names in the path of a resealed field. */
function namesOfPart({ place, kind }: ContentOrigin): string[] {
  const path = place.startsWith('$') ? parsePath(place).filter((step) => typeof step === 'string') : []
  const names = place.startsWith(HEADER) ? [place.slice(HEADER.length)] : path
  return kind === 'plaintext' ? names.map(decryptedName) : names
}

/** Whether it is the top of a value that the route copies. `fields` has no path for that, only for its members. */
function isCopiedValue({ origin, paths }: CandidateLocation): boolean {
  return origin.kind === 'copied' && origin.place === 'value' && !origin.field && paths.length === 1
}

/** What gzip, or base64 of JSON or of gzip, holds. Any other value is returned as it is. */
function unwrapped(value: Buffer, maxBytes: number): Buffer {
  const head = value.toString('latin1', 0, 4)
  const decoded = /^(?:eyJ|H4sI)/.test(head) && !value.includes('.') ? Buffer.from(`${value}`, 'base64') : value
  const inflated = inflateGzip(decoded, maxBytes)
  return typeof inflated === 'string' ? decoded : inflated
}
