import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.stream.Collectors;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.ConsumerGroupMetadata;
import org.apache.kafka.clients.producer.*;

class Writing {
  record Position(int partition, long offset) {}

  record Transaction(String id, String state, int coordinator, int epoch) {}

  private static final Map<String, KafkaProducer<byte[], byte[]>> OPEN = new ConcurrentHashMap<>();

  static List<Position> produce(Call call) throws Exception {
    var producer = call.text("transaction") == null ? call.sharedProducer() : OPEN.get(call.text("transaction"));
    var sent = new ArrayList<Future<RecordMetadata>>();
    for (var record : call.json().get("records")) sent.add(producer.send(recordOf(call.text("topic"), record)));
    producer.flush();
    var positions = new ArrayList<Position>();
    for (var each : sent) positions.add(new Position(each.get().partition(), each.get().offset()));
    return positions;
  }

  private static ProducerRecord<byte[], byte[]> recordOf(String topic, JsonNode json) throws IOException {
    var partition = json.has("partition") ? Integer.valueOf(json.get("partition").asInt()) : null;
    var timestamp = json.has("timestamp") ? Long.valueOf(json.get("timestamp").asLong()) : null;
    var record = new ProducerRecord<>(topic, partition, timestamp, Call.bytes(json.get("key")), Call.bytes(json.get("value")));
    for (var header : json.path("headers")) record.headers().add(header.get(0).asText(), Call.bytes(header.get(1)));
    return record;
  }

  static Object begin(Call call) {
    var producer = call.ownProducer(Map.of("transactional.id", call.text("id"), "transaction.timeout.ms", 300_000));
    producer.initTransactions();
    producer.beginTransaction();
    OPEN.put(call.text("transaction"), producer);
    return null;
  }

  @SuppressWarnings("removal")
  static Object sendOffsets(Call call) {
    OPEN.get(call.text("transaction")).sendOffsetsToTransaction(call.offsets(), new ConsumerGroupMetadata(call.text("group")));
    return null;
  }

  static Object end(Call call) throws Exception {
    var producer = OPEN.remove(call.text("transaction"));
    try {
      if (call.json().get("commit").asBoolean()) producer.commitTransaction();
      else producer.abortTransaction();
    } finally {
      producer.close(Duration.ZERO);
    }
    awaitMarkers(call);
    return null;
  }

  static List<Transaction> transactions(Call call) throws Exception {
    var ids = call.admin().listTransactions().all().get().stream()
        .map(TransactionListing::transactionalId).filter(id -> id.startsWith(call.text("prefix"))).toList();
    return describe(call, ids);
  }

  /** Unlike a listing, this needs only the id's own coordinator to be up. */
  static Transaction describeTransaction(Call call) throws Exception {
    return describe(call, List.of(call.text("id"))).get(0);
  }

  private static List<Transaction> describe(Call call, List<String> ids) throws Exception {
    var found = new ArrayList<Transaction>();
    call.admin().describeTransactions(ids).all().get()
        .forEach((id, it) -> found.add(new Transaction(id, it.state().toString(), it.coordinatorId(), it.producerEpoch())));
    return found;
  }

  /** A commit is answered before its markers are written. A test that looked in between would miss its records. */
  static void awaitMarkers(Call call) throws Exception {
    if (!call.json().path("awaitMarkers").asBoolean(true)) return;
    var deciding = deciding(call);
    Call.await("transaction markers", () -> {
      if (!deciding.isEmpty()) deciding.retainAll(deciding(call));
      return deciding.isEmpty();
    });
  }

  private static Set<String> deciding(Call call) throws Exception {
    var options = new ListTransactionsOptions()
        .filterStates(List.of(TransactionState.PREPARE_COMMIT, TransactionState.PREPARE_ABORT)).timeoutMs(5000);
    try {
      return call.admin().listTransactions(options).all().get().stream()
          .map(TransactionListing::transactionalId).collect(Collectors.toSet());
    } catch (ExecutionException nodeIsDown) {
      return Set.of();
    }
  }
}
