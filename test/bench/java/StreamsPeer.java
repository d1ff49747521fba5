import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonToken;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.util.Base64;
import java.util.Optional;
import java.util.Properties;
import java.util.Set;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.StreamPartitioner;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.Record;

/** The same migration as a Kafka Streams application, tuned for throughput. Its argument is the commit interval. */
public class StreamsPeer extends ContextualProcessor<byte[], byte[], byte[], byte[]> {
  private static final JsonFactory JSON = new JsonFactory();
  /** A partitioner is not told where a record came from. With one thread, it runs inside `forward`. */
  private static Optional<Set<Integer>> currentPartition;

  private final boolean field;
  private final Legacy legacy;
  private final Tink tink;
  private Optional<Set<Integer>> partition;

  public static void main(String[] args) throws Exception {
    var job = Job.read();
    var properties = new Properties();
    properties.put("application.id", job.group());
    properties.put("bootstrap.servers", job.brokers());
    properties.put("state.dir", "streams-state");
    properties.put("processing.guarantee", "exactly_once_v2");
    properties.put("num.stream.threads", 1);
    properties.put("commit.interval.ms", args[0]);
    properties.put("producer.batch.size", 512 << 10);
    properties.put("producer.linger.ms", 50);
    properties.put("producer.buffer.memory", 128 << 20);
    properties.put("consumer.max.poll.records", 5000);
    properties.put("consumer.max.partition.fetch.bytes", 4 << 20);
    properties.put("send.buffer.bytes", -1);
    properties.put("receive.buffer.bytes", -1);

    StreamPartitioner<byte[], byte[]> same = (topic, key, value, count) -> currentPartition;
    var topology = new Topology()
        .addSource("input", new ByteArrayDeserializer(), new ByteArrayDeserializer(), job.from())
        .addProcessor("reseal", () -> new StreamsPeer(job), "input")
        .addSink("output", job.to(), new ByteArraySerializer(), new ByteArraySerializer(), same, "reseal")
        .addSink("dead", job.deadLetter(), new ByteArraySerializer(), new ByteArraySerializer(), same, "reseal");
    var streams = new KafkaStreams(topology, properties);
    Runtime.getRuntime().addShutdownHook(new Thread(streams::close));
    streams.start();
  }

  StreamsPeer(Job job) {
    field = job.field();
    legacy = new Legacy(job);
    try {
      tink = new Tink(job);
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException(error);
    }
  }

  @Override
  public void process(Record<byte[], byte[]> record) {
    var source = context().recordMetadata().orElseThrow();
    if (partition == null) partition = Optional.of(Set.of(source.partition()));
    currentPartition = partition;
    record.headers().add("reseal.source", (source.topic() + ":" + source.partition() + ":" + source.offset()).getBytes(UTF_8));
    byte[] sealed;
    try {
      sealed = record.value() == null ? null : field ? resealField(record.value()) : reseal(record.value());
    } catch (GeneralSecurityException | IOException | IllegalArgumentException error) {
      record.headers().add("reseal.error", error.getClass().getSimpleName().getBytes(UTF_8));
      context().forward(record, "dead");
      return;
    }
    context().forward(record.withValue(sealed), "output");
  }

  private byte[] reseal(byte[] stored) throws GeneralSecurityException, IOException {
    var plaintext = legacy.decrypt(stored);
    requireText(plaintext);
    return tink.seal(plaintext);
  }

  /** Checks the whole document with a streaming parser, and splices the one string in: no tree is built. */
  private byte[] resealField(byte[] document) throws GeneralSecurityException, IOException {
    var output = document;
    try (var parser = JSON.createParser(document)) {
      if (parser.nextToken() != JsonToken.START_OBJECT) throw new IOException("not an object");
      for (String name; (name = parser.nextFieldName()) != null; parser.skipChildren()) {
        if (parser.nextToken() != JsonToken.VALUE_STRING || !name.equals(Orders.FIELD)) continue;
        var start = (int) parser.currentTokenLocation().getByteOffset() + 1;
        var sealed = Base64.getEncoder().encode(reseal(parser.getText().getBytes(UTF_8)));
        var end = (int) parser.currentLocation().getByteOffset() - 1;
        output = ByteBuffer.allocate(start + sealed.length + document.length - end)
            .put(document, 0, start).put(sealed).put(document, end, document.length - end).array();
      }
    }
    return output;
  }

  /** UTF-8 with no control characters but tab, CR and LF. Printable ASCII is passed eight bytes at a time. */
  private static void requireText(byte[] bytes) throws IOException {
    var view = ByteBuffer.wrap(bytes);
    var suspect = 0L;
    var at = 0;
    for (; at + 8 <= bytes.length; at += 8) {
      var word = view.getLong(at);
      suspect |= word | word - 0x2020202020202020L | word + 0x0101010101010101L;
    }
    for (; at < bytes.length; at++) if (bytes[at] < 0x20 || bytes[at] == 0x7f) suspect = -1;
    if ((suspect & 0x8080808080808080L) == 0) return;
    var text = UTF_8.newDecoder().decode(view);
    if (text.chars().anyMatch(c -> Character.isISOControl(c) && c != '\t' && c != '\r' && c != '\n')) throw new IOException("not text");
  }
}
