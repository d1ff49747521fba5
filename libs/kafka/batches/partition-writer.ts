import { computeNow } from '../../bytes/index.ts'
import type { Codec } from './codecs.ts'
import { canCompress } from './compress.ts'
import { RecordBatchBuilder, type RecordSource } from './encode.ts'
import type { EncodedHeaders, HeaderEncoder } from './headers.ts'

/** The size of a batch before compression. Larger ones save nothing more, and readers would have to hold them whole. */
const BATCH_BYTES = 2 ** 20
/** No larger record is compressed to make it fit. By default librdkafka inflates a batch to at most 100,000,000 bytes. */
const MAX_INFLATED_BYTES = 96_000_000

/** How the batches of one topic are written. */
export interface BatchSettings {
  /** The topic's `max.message.bytes`. Kafka applies it to a whole batch as it arrives, and again as it is stored. */
  readonly maxBytes: number
  /** The codec that the broker converts every batch to. Undefined where `compression.type` is `producer`. */
  readonly topicCodec?: Codec
  /** The codec that the user has chosen. Without one, the writer follows the input: see `followInput`. */
  readonly chosenCodec?: Codec
}

/**
 * Collects one partition's records into record batches, for a `Transaction` to send or for `reseal check` to measure.
 *
 * A batch is filled only as far as it would fit its topic uncompressed, so it cannot be refused for its size however
 * well it compresses. A record that is larger than that gets a batch of its own, which is compressed at once to see
 * whether it fits.
 */
export class PartitionWriter {
  batch = new RecordBatchBuilder()
  private codec: Codec
  /** The size up to which a batch fits the topic whatever it holds. */
  private readonly safeBytes: number
  private readonly batchBytes: number

  constructor(
    private readonly settings: BatchSettings,
    private readonly onFull: (batch: RecordBatchBuilder) => void,
  ) {
    const { maxBytes, topicCodec = 'none', chosenCodec = 'none' } = settings
    this.codec = chosenCodec
    // A broker's codec makes ciphertext a little larger. Snappy adds the most, with a 60th.
    this.safeBytes = topicCodec === 'none' ? maxBytes : maxBytes - Math.ceil(maxBytes / 32) - 64
    this.batchBytes = Math.min(this.safeBytes, BATCH_BYTES)
  }

  /**
   * Call it with the input's codec before adding records that are worth compressing. A topic's own codec goes first,
   * which spares the broker a conversion. gzip stands in for zstd, so that the output does not depend on which Node
   * wrote it. A producer may leave single batches uncompressed, so those do not turn compression off.
   */
  followInput(inputCodec: Codec): void {
    const { chosenCodec, topicCodec } = this.settings
    if (chosenCodec || inputCodec === 'none') return
    const codec = topicCodec ?? inputCodec
    this.codec = codec === 'zstd' ? 'gzip' : codec
  }

  /** Adds a record as `RecordBatchBuilder.add` does. Returns false if it is too large even for a batch of its own. */
  add(source: RecordSource, index: number, inherit: boolean, headers: EncodedHeaders): boolean {
    if (this.batch.add(source, index, inherit, headers, this.batchBytes)) return true
    this.closeBatch()
    if (this.batch.add(source, index, inherit, headers, this.safeBytes)) return true
    const alone = new RecordBatchBuilder()
    // Compressing at once needs the value at once.
    const now = { ...source, values: computeNow(source.values) }
    const fits = alone.add(now, index, inherit, headers, MAX_INFLATED_BYTES) && this.compressToFit(alone)
    if (fits) this.onFull(alone)
    else alone.release()
    return fits
  }

  /**
   * Adds records with their own headers and the encoder's, as many as fit in the batch that is being filled. Returns the
   * index of the first that it left out, which `add` can take.
   */
  fillBatch(source: RecordSource, from: number, to: number, encoder: HeaderEncoder): number {
    return this.batch.addRange(source, from, to, true, encoder, this.batchBytes)
  }

  /** Hands over the batch that is being filled. Its receiver calls `complete` on it. */
  closeBatch(): void {
    const { batch, codec, settings } = this
    if (batch.count === 0) return
    // A chosen codec is used wherever the result fits. Otherwise a codec is used only where it saves something.
    if (codec !== 'none') batch.planCompression(codec, settings.chosenCodec ? settings.maxBytes : batch.size - 1)
    this.onFull(batch)
    this.batch = new RecordBatchBuilder()
  }

  private compressToFit(batch: RecordBatchBuilder): boolean {
    const { maxBytes, topicCodec, chosenCodec } = this.settings
    // The broker stores a batch in its own codec as it comes. For one that it must convert, the size is a guess.
    if (topicCodec && !canCompress(topicCodec)) return batch.compressNow('gzip', maxBytes / 2)
    const required = topicCodec ?? chosenCodec
    if (required) return batch.compressNow(required, maxBytes)
    return [...new Set<Codec>([this.codec, 'gzip'])].some(
      (codec) => codec !== 'none' && batch.compressNow(codec, maxBytes),
    )
  }
}
