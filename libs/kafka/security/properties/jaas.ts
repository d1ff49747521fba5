interface JaasEntry {
  readonly module: string
  readonly options: ReadonlyMap<string, string>
}

const HEAD = /^([\w.$]+)\s+(?:required|requisite|sufficient|optional)/i
const NAME = /\s*([\w.$-]+)\s*=\s*/y
const BARE_VALUE = /[^\s;"'“”‘’]+/y
const ESCAPES: Readonly<Record<string, string>> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }

/** Reads `Module required name="value" ...;`. Undefined when the text is anything else. */
export function parseJaas(text: string): JaasEntry | undefined {
  const head = HEAD.exec(text)
  if (!head) return undefined
  const options = new Map<string, string>()
  let position = head[0].length
  for (;;) {
    NAME.lastIndex = position
    const name = NAME.exec(text)
    if (!name) break
    const read = readValue(text, NAME.lastIndex)
    if (!read) return undefined
    options.set(name[1], read.value)
    position = read.end
  }
  return ['', ';'].includes(text.slice(position).trim()) ? { module: head[1], options } : undefined
}

function readValue(text: string, start: number): { value: string; end: number } | undefined {
  const quote = text[start]
  if (quote !== '"' && quote !== "'") {
    BARE_VALUE.lastIndex = start
    const bare = BARE_VALUE.exec(text)
    return bare ? { value: bare[0], end: BARE_VALUE.lastIndex } : undefined
  }
  for (let end = start + 1; end < text.length; end += text[end] === '\\' ? 2 : 1) {
    if (text[end] === quote) return { value: unescapeValue(text.slice(start + 1, end)), end: end + 1 }
  }
  return undefined
}

/** Kafka reads this line with java.io.StreamTokenizer, whose escapes come on top of the properties file's. */
function unescapeValue(value: string): string {
  return value.replace(/\\(?:([0-3][0-7]{2}|[0-7]{1,2})|(.))/gs, (_, octal: string | undefined, char: string) =>
    octal === undefined ? (ESCAPES[char] ?? char) : String.fromCharCode(Number.parseInt(octal, 8)),
  )
}
