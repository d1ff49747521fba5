import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.consumer.OffsetAndMetadata;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;

/** One request's arguments, and clients for the cluster that it names. */
record Call(JsonNode json) {
  static final Duration PATIENCE = Duration.ofSeconds(90);
  private static final Pool<Admin> ADMINS = new Pool<>(Admin::create, admin -> admin.close(Duration.ZERO));
  private static final Pool<KafkaProducer<byte[], byte[]>> PRODUCERS =
      new Pool<>(Call::newProducer, producer -> producer.close(Duration.ZERO));

  String text(String name) {
    return json.path(name).textValue();
  }

  List<String> texts(String name) {
    var texts = new ArrayList<String>();
    json.path(name).forEach(text -> texts.add(text.asText()));
    return texts;
  }

  Map<String, String> table(String name) {
    var table = new HashMap<String, String>();
    json.path(name).properties().forEach(e -> table.put(e.getKey(), e.getValue().isNull() ? null : e.getValue().asText()));
    return table;
  }

  TopicPartition partition(int number) {
    return new TopicPartition(text("topic"), number);
  }

  Map<TopicPartition, OffsetAndMetadata> offsets() {
    var offsets = new HashMap<TopicPartition, OffsetAndMetadata>();
    for (var each : json.get("offsets")) {
      var offset = new OffsetAndMetadata(each.get("offset").asLong(), each.path("metadata").asText(""));
      offsets.put(partition(each.get("partition").asInt()), offset);
    }
    return offsets;
  }

  Admin admin() {
    return ADMINS.get(properties(Map.of()));
  }

  KafkaProducer<byte[], byte[]> sharedProducer() {
    return PRODUCERS.get(producerProperties(Map.of()));
  }

  KafkaProducer<byte[], byte[]> ownProducer(Map<String, Object> extra) {
    return newProducer(producerProperties(extra));
  }

  KafkaConsumer<byte[], byte[]> consumer(Map<String, Object> extra) {
    var defaults = new HashMap<String, Object>(Map.of(
        "isolation.level", "read_committed",
        "enable.auto.commit", false,
        "allow.auto.create.topics", false,
        "auto.offset.reset", "earliest",
        // Closing waits for the fetch that is under way.
        "fetch.max.wait.ms", 10));
    defaults.putAll(extra);
    return new KafkaConsumer<>(properties(defaults), new ByteArrayDeserializer(), new ByteArrayDeserializer());
  }

  private Map<String, Object> producerProperties(Map<String, Object> extra) {
    var defaults = new HashMap<String, Object>(Map.of(
        // Batches leave only when full or flushed, so a test decides their bounds.
        "linger.ms", 20_000,
        "batch.size", 1 << 18,
        "max.request.size", 1 << 27,
        "buffer.memory", 1 << 27,
        // With more, a new partition that refuses the first batch may take the second.
        "max.in.flight.requests.per.connection", 1));
    defaults.putAll(extra);
    return properties(defaults);
  }

  private Map<String, Object> properties(Map<String, Object> defaults) {
    var properties = new HashMap<>(defaults);
    properties.put("bootstrap.servers", String.join(",", texts("brokers")));
    properties.put("retry.backoff.ms", 20);
    properties.put("enable.metrics.push", false);
    properties.put("metric.reporters", "");
    properties.putAll(table("properties"));
    return properties;
  }

  private static KafkaProducer<byte[], byte[]> newProducer(Map<String, Object> properties) {
    return new KafkaProducer<>(properties, new ByteArraySerializer(), new ByteArraySerializer());
  }

  static byte[] bytes(JsonNode base64) throws IOException {
    return base64 == null || base64.isNull() ? null : base64.binaryValue();
  }

  static void await(String what, Callable<Boolean> condition) throws Exception {
    var deadline = System.nanoTime() + PATIENCE.toNanos();
    while (!condition.call()) {
      if (System.nanoTime() > deadline) throw new IllegalStateException("Timed out waiting for " + what);
      Thread.sleep(10);
    }
  }
}
