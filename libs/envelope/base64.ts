/** Either alphabet, padded or not. `Buffer.from` alone would skip what it cannot read, and return other bytes. */
export function decodeBase64(text: string): Buffer | undefined {
  const digits = text.length - (text.endsWith('==') ? 2 : text.endsWith('=') ? 1 : 0)
  const stray = text.search(/[^A-Za-z0-9+/_-]/)
  return (stray === -1 || stray === digits) && digits % 4 !== 1 ? Buffer.from(text, 'base64') : undefined
}

/** An envelope as a line or a JSON field holds it: JWE as it is, or Tink's bytes in base64, which has no dots. */
export function envelopeFromText(text: string): Buffer | undefined {
  return text.includes('.') ? Buffer.from(text) : decodeBase64(text)
}
