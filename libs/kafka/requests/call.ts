/** How long a broker may stay silent when it owes an answer that it has no reason to hold. */
export const SILENCE_MS = 10_000

/** One request, and how to read its answer. */
export interface Call<Reply> {
  readonly name: string
  readonly key: number
  readonly version: number
  /** Whether the headers end in tagged fields (KIP-482). */
  readonly flexible?: boolean
  /** Written to the socket as they are, with no copy. */
  readonly body: readonly Buffer[]
  /** In place of `SILENCE_MS`. */
  readonly silenceMs?: number
  /** Whether the answer is read into a buffer of the pool, for the caller to return. */
  readonly pooled?: boolean
  decode(payload: Buffer): Reply | Promise<Reply>
}

export interface TopicPartition {
  readonly topic: string
  readonly partition: number
}

export function partitionKey({ topic, partition }: TopicPartition): string {
  return `${topic}:${partition}`
}

/** For a message. */
export function placeOf({ topic, partition }: TopicPartition): string {
  return `partition ${partition} of ${topic}`
}

export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>()
  for (const item of items) {
    const key = keyOf(item)
    const group = groups.get(key)
    if (group) group.push(item)
    else groups.set(key, [item])
  }
  return groups
}

/** The nesting that every request wants. */
export function byTopic<Item extends TopicPartition>(items: Iterable<Item>): { topic: string; partitions: Item[] }[] {
  return [...groupBy(items, (item) => item.topic)].map(([topic, partitions]) => ({ topic, partitions }))
}
