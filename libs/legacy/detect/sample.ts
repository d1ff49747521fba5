import type { Context } from '../layout/outside.ts'

/** One stored value, and what lies around it. */
export interface Sample {
  readonly value: Buffer
  readonly headers?: ReadonlyMap<string, Buffer>
  readonly siblings?: ReadonlyMap<string, Buffer>
}

/** What the user knows beside the secret. */
export interface Hints {
  readonly iv?: Buffer
  readonly salt?: Buffer
  readonly iterations?: number
}

/** The reference is only handed back, with an `encoding` added when the secret turns out to be hex or base64. */
export interface Secret {
  readonly ref: SecretPlace
  readonly bytes: Buffer
}

export interface SecretPlace {
  readonly encoding?: string
}

export function contextOf(samples: readonly Sample[]): Context {
  return {
    header: (index, name) => samples[index].headers?.get(name),
    sibling: (index, name) => samples[index].siblings?.get(name),
  }
}
