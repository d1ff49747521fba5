import { z } from 'zod'

/** A route that was stopped to protect data. `route` is its input topic. */
const haltSchema = z.object({ route: z.string(), message: z.string(), hint: z.string() })
const announcementSchema = z.object({ v: z.literal(1), halts: z.array(haltSchema) })

export type Halt = z.infer<typeof haltSchema>

/** What a worker says when it joins its group, so that its peers and `status` learn of the halts that it has met. */
export function encodeHalts(halts: readonly Halt[]): string {
  return JSON.stringify({ v: 1, halts })
}

/** The first halt of each route in the members' announcements. */
export function decodeHalts(announcements: readonly string[]): Halt[] {
  const all = announcements.flatMap((text) => {
    try {
      return announcementSchema.parse(JSON.parse(text)).halts
    } catch {
      return []
    }
  })
  return all.filter(({ route }, index) => all.findIndex((halt) => halt.route === route) === index)
}
