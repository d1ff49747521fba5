export interface Property {
  readonly key: string
  readonly value: string
  readonly line: number
}

const LIBRDKAFKA_KEY =
  /^(sasl\.(username|password|mechanisms|oauthbearer\.(method|client\.(id|secret)|extensions))|ssl\.(ca|certificate|key|crl)\.(location|pem)|https\.ca\.(location|pem))$/
const JAVA_KEY = /^(sasl\.jaas\.config|ssl\.truststore\..*|ssl\.keystore\.(type|key|certificate\.chain))$/
const ESCAPES: Readonly<Record<string, string>> = { t: '\t', n: '\n', r: '\r', f: '\f' }

/**
 * Java's format has escapes and continued lines. In librdkafka's, a backslash is just a character, as in a password or
 * a Windows path. A key that only one of them knows is read its way; the others follow the rest of the file.
 */
export function parseProperties(text: string): Property[] {
  const lines = text.split(/\r\n|\r|\n/).map((line) => line.trim())
  const keys = lines.map((line) => splitLine(line)[0])
  const librdkafkaFile = keys.some((key) => LIBRDKAFKA_KEY.test(key)) && !keys.some((key) => JAVA_KEY.test(key))
  const properties: Property[] = []
  for (let index = 0; index < lines.length; index++) {
    if (/^([#!]|$)/.test(lines[index])) continue
    const line = index + 1
    const key = keys[index]
    if (LIBRDKAFKA_KEY.test(key) || (librdkafkaFile && key !== 'bootstrap.servers')) {
      properties.push({ key, value: splitLine(lines[index])[1], line })
      continue
    }
    const parts: string[] = []
    while (isContinued(lines[index] ?? '')) parts.push(lines[index++].slice(0, -1))
    const [wholeKey, value] = splitLine(parts.join('') + (lines[index] ?? ''))
    properties.push({ key: wholeKey, value: unescapeValue(value).trim(), line })
  }
  return properties
}

function splitLine(line: string): [key: string, value: string] {
  const [head = '', key = ''] = /^([^\s=:]*)\s*[=:]?\s*/.exec(line) ?? []
  return [key, line.slice(head.length)]
}

function isContinued(line: string): boolean {
  let backslashes = 0
  while (line[line.length - 1 - backslashes] === '\\') backslashes++
  return backslashes % 2 === 1
}

function unescapeValue(value: string): string {
  return value.replace(/\\(?:u([\da-fA-F]{4})|(.))/gs, (_, hex: string | undefined, char: string) =>
    hex === undefined ? (ESCAPES[char] ?? char) : String.fromCharCode(Number.parseInt(hex, 16)),
  )
}
