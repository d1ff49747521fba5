import { traitsOf } from '../../legacy/index.ts'
import { partsOf, type TransformSettings } from '../../transform/index.ts'
import type { Finding } from '../finding.ts'
import type { DecryptedBatch, RecordCheck } from '../record-check.ts'
import { findingsOf } from '../suspicion.ts'
import { PartPlaintextCheck } from './part-check.ts'

/**
 * The check for `suspect-plaintext`: it asks whether plaintexts are whole, without trusting the recipe that gave them.
 *
 * 1. Each plaintext is given a form, such as JSON, text or noise (classifier.ts).
 * 2. Each IV that a recipe took from the front of a value is tested for being the first block of the ciphertext instead
 *    (false-iv-detector.ts and outside-iv-detector.ts). A fixed IV is doubted if the records carry one
 *    (unused-iv-detector.ts), or if binary plaintexts start with noise (random-start-detector.ts).
 * 3. At the end, the counts of a part's forms are compared with each other to decide which are suspect (rules.ts).
 *
 * A plaintext that an AEAD tag has authenticated is never suspect.
 */
export class SuspectPlaintextCheck implements RecordCheck {
  private readonly parts: readonly PartPlaintextCheck[]

  constructor(settings: TransformSettings) {
    const parts = partsOf(settings)
    const usedHeaders = new Set(parts.flatMap(({ recipes }) => recipes.flatMap((recipe) => traitsOf(recipe).headers)))
    this.parts = parts.map((part, index) => new PartPlaintextCheck(part, index, usedHeaders))
  }

  async inspect(batch: DecryptedBatch): Promise<void> {
    for (const part of this.parts) await part.inspect(batch)
  }

  findings(): Finding[] {
    return this.parts.flatMap((part) => findingsOf('suspect-plaintext', part.settings, part.suspicions()))
  }
}
