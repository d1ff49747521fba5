import { OK, REASON, type ResealError } from '../../../libs/errors/index.ts'
import type { EncodedHeaders, HeaderEncoder, PartitionWriter, RecordSource } from '../../../libs/kafka/index.ts'
import type { TopicRules } from '../../../libs/topics/index.ts'

/**
 * One partition of an output or dead-letter topic, as a `RecordWriter` sees it while it writes one batch. It checks
 * each record against the topic's settings first, because a record that the broker refused would fail the whole
 * transaction.
 */
export class Destination {
  private readonly now = Date.now()

  constructor(
    private readonly rules: TopicRules,
    private readonly writer: PartitionWriter,
  ) {}

  /** Takes the arguments of `PartitionWriter.add`. Returns `OK`, or the reason why nothing was written. */
  append(source: RecordSource, index: number, inherit: boolean, headers: EncodedHeaders): number {
    return (
      this.rules.rejectionReason(source, index, this.now) ||
      (this.writer.add(source, index, inherit, headers) ? OK : REASON['too-large'])
    )
  }

  /** Whether the topic takes the record's key and timestamp. */
  accepts(source: RecordSource, index: number): boolean {
    return this.rules.rejectionReason(source, index, this.now) === OK
  }

  /** Does what `PartitionWriter.fillBatch` does. Give it only records that it `accepts`. */
  appendRange(source: RecordSource, from: number, to: number, encoder: HeaderEncoder): number {
    return this.writer.fillBatch(source, from, to, encoder)
  }

  /** Says why `append` failed for a record, and which topic setting would let it in. */
  explainRefusal(source: RecordSource, index: number): ResealError {
    return this.rules.explainRefusal(source, index, this.now)
  }
}
