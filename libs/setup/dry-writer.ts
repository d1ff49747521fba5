import type { Route } from '../config/index.ts'
import { OK, REASON, type ResealError } from '../errors/index.ts'
import {
  canCompress,
  PartitionWriter,
  type RecordBatchBuilder,
  type RecordSource,
  type RecordTable,
} from '../kafka/index.ts'
import { SourceHeaderEncoder } from '../migration/index.ts'
import { batchSettingsOf, hasCompressibleOutput, type TopicRules } from '../topics/index.ts'

/** About what its lengths, attributes and deltas add to a record's key, value and headers. */
const RECORD_FRAMING_BYTES = 9

export interface RecordRefusal {
  readonly reason: number
  readonly error: ResealError
}

/**
 * Stands in for a worker's write step in a `Rehearser`. It builds the batches that a worker would send to one topic, to
 * learn which records the topic would refuse and how much room the others would take. It sends nothing.
 */
export class DryWriter {
  private readonly writer: PartitionWriter
  private readonly isCompressible: boolean
  private readonly full: RecordBatchBuilder[] = []
  private sourceHeader?: { readonly partition: number; readonly encoder: SourceHeaderEncoder }
  private readonly stored = { before: 0, after: 0 }

  constructor(
    private readonly route: Route,
    private readonly rules: TopicRules,
  ) {
    const settings = batchSettingsOf(route, rules)
    // What counts is the batch as it is stored, which is in the topic's own codec if it has one.
    const storedCodec = rules.topicCodec && (canCompress(rules.topicCodec) ? rules.topicCodec : 'gzip')
    const chosenCodec = storedCodec ?? settings.chosenCodec
    this.writer = new PartitionWriter({ ...settings, chosenCodec }, (batch) => this.full.push(batch))
    this.isCompressible = rules.name !== route.to || hasCompressibleOutput(route)
  }

  /** Returns why the topic would refuse the record, or undefined if it would take it. */
  write(partition: number, source: RecordSource, index: number): RecordRefusal | undefined {
    const { rules, writer } = this
    const { records } = source
    if (this.sourceHeader?.partition !== partition) {
      this.sourceHeader = { partition, encoder: new SourceHeaderEncoder({ topic: this.route.from, partition }, []) }
    }
    if (this.isCompressible) writer.followInput(records.storage.codec)
    const headers = this.sourceHeader.encoder.encode(records.offsets[index])
    const now = Date.now()
    const reason =
      rules.rejectionReason(source, index, now) || (writer.add(source, index, true, headers) ? OK : REASON['too-large'])
    if (reason !== OK) return { reason, error: rules.explainRefusal(source, index, now) }
    this.stored.before += storedBytesOf(records, index)
    return undefined
  }

  /** Measures the batches that are full, and frees them. */
  async drain(): Promise<void> {
    for (const batch of this.full.splice(0)) {
      await batch.complete()
      this.stored.after += batch.size
      batch.release()
    }
  }

  /** The bytes that the written records take in the input's log, and would take in this topic's. */
  async finish(): Promise<{ before: number; after: number }> {
    this.writer.closeBatch()
    await this.drain()
    return { before: Math.round(this.stored.before), after: this.stored.after }
  }
}

function storedBytesOf({ keys, values, headerBytes, storage }: RecordTable, index: number): number {
  const size = Math.max(keys.lengths[index], 0) + Math.max(values.lengths[index], 0) + headerBytes.lengths[index]
  return (size + RECORD_FRAMING_BYTES) * storage.ratio
}
