import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.common.TopicPartition;

class Reading {
  record Read(int partition, long offset, long timestamp, byte[] key, byte[] value, List<Object[]> headers) {
    static Read of(ConsumerRecord<byte[], byte[]> record) {
      var headers = Arrays.stream(record.headers().toArray()).map(h -> new Object[] {h.key(), h.value()}).toList();
      return new Read(record.partition(), record.offset(), record.timestamp(), record.key(), record.value(), headers);
    }
  }

  static List<Read> read(Call call) throws Exception {
    var isolation = call.text("isolation");
    var ends = new HashMap<TopicPartition, Long>();
    for (var offsets : Topics.offsets(call)) {
      var end = isolation.equals("read_committed") ? offsets.stable() : offsets.end();
      if (end > offsets.start()) ends.put(call.partition(offsets.partition()), end);
    }
    var records = new ArrayList<Read>();
    if (ends.isEmpty()) return records;
    try (var consumer = call.consumer(Map.of("isolation.level", isolation))) {
      consumer.assign(ends.keySet());
      var progressAt = System.nanoTime();
      while (ends.keySet().stream().anyMatch(partition -> consumer.position(partition) < ends.get(partition))) {
        for (var record : consumer.poll(Duration.ofMillis(10))) {
          if (record.offset() >= ends.get(call.partition(record.partition()))) continue;
          records.add(Read.of(record));
          progressAt = System.nanoTime();
        }
        if (System.nanoTime() - progressAt > Call.PATIENCE.toNanos()) throw new IllegalStateException("Stuck before " + ends);
      }
    }
    records.sort(Comparator.comparingInt(Read::partition));
    return records;
  }
}
