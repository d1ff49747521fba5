/** The value of a record's `reseal.source` header, as Kafka clients hand it over. */
export type SourceHeader = string | Uint8Array | readonly (string | Uint8Array)[] | null | undefined

export interface RepeatFilter {
  /** True only if `remember` was given this very source. A record without one is never a repeat. */
  isRepeat(source: SourceHeader): boolean
  /** Call it once the record has been dealt with, so that one that failed is not dropped when it is tried again. */
  remember(source: SourceHeader): void
}

export const OFFSETS_PER_PAGE = 4096
/** 8 MiB of bits, for up to 67 million offsets. */
export const MAX_PAGES = 16_384
const SOURCE = /^([\w.-]{1,249}:\d{1,10}):(\d{1,15})$/

/**
 * For a reader that cannot be `read_committed`, and so sees a record again after each aborted transaction. It keeps a
 * bit for each offset. A high-water mark would be smaller, but would drop redriven records, which arrive late.
 */
export function createRepeatFilter(): RepeatFilter {
  /** In the order of their last use. */
  const pages = new Map<string, Uint8Array>()
  return {
    isRepeat(source) {
      const place = locate(source)
      return place !== undefined && ((pages.get(place.page)?.[place.byte] ?? 0) & place.bit) !== 0
    },

    remember(source) {
      const place = locate(source)
      if (place === undefined) return
      const bits = pages.get(place.page) ?? new Uint8Array(OFFSETS_PER_PAGE / 8)
      bits[place.byte] |= place.bit
      pages.delete(place.page)
      pages.set(place.page, bits)
      if (pages.size > MAX_PAGES) pages.delete(pages.keys().next().value as string)
    },
  }
}

function locate(source: SourceHeader): { page: string; byte: number; bit: number } | undefined {
  const last = typeof source === 'string' || source instanceof Uint8Array ? source : source?.at(-1)
  const [, partition, digits] = SOURCE.exec(typeof last === 'string' ? last : Buffer.from(last ?? []).toString()) ?? []
  if (partition === undefined) return undefined
  const offset = Number(digits)
  const within = offset % OFFSETS_PER_PAGE
  return { page: `${partition}:${offset - within}`, byte: within >> 3, bit: 1 << (within & 7) }
}
