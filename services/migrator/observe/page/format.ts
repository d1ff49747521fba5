const WHOLE = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 })
const SHORT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 })

export const count = (number: number): string => WHOLE.format(number)
export const short = (number: number): string => SHORT.format(number)
export const plural = (number: number, noun: string): string => `${count(number)} ${noun}${number === 1 ? '' : 's'}`
export const sum = <Item>(items: readonly Item[], of: (item: Item) => number): number =>
  items.reduce((total, item) => total + of(item), 0)

/** Rounded down, so that 100% means that nothing is left. */
export const percent = (share: number): string =>
  share >= 1 ? '100%' : `${(Math.floor(share * 1000) / 10).toFixed(1)}%`

export function duration(seconds: number): string {
  const minutes = Math.round(seconds / 60)
  if (seconds < 90) return `${Math.max(1, Math.round(seconds))} s`
  if (minutes < 90) return `${minutes} min`
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`
  return plural(Math.round(minutes / 1440), 'day')
}
