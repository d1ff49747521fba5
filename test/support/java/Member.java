import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.kafka.clients.consumer.ConsumerRebalanceListener;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;

/** A group consumer. Between calls it stays paused, and keeps polling so as to take part in rebalances. */
class Member implements ConsumerRebalanceListener {
  private static final Map<String, Member> MEMBERS = new ConcurrentHashMap<>();

  private final String handle;
  private final KafkaConsumer<byte[], byte[]> consumer;
  private volatile boolean joined;

  private Member(Call call) {
    handle = call.text("member");
    // One record per poll, so that its position is never past what it has handed out.
    var settings = new HashMap<String, Object>(Map.of("group.id", call.text("group"), "max.poll.records", 1));
    // Under the newer protocol the broker sets it.
    if (!"consumer".equals(call.table("properties").get("group.protocol"))) settings.put("heartbeat.interval.ms", 300);
    consumer = call.consumer(settings);
    consumer.subscribe(List.of(call.text("topic")), this);
  }

  static Object join(Call call) throws Exception {
    var member = new Member(call);
    MEMBERS.put(member.handle, member);
    Call.await("the group", () -> member.idle() && member.joined);
    new Thread(() -> {
      try {
        while (member.idle()) Thread.sleep(100);
      } catch (InterruptedException ended) {
        member.leave();
      }
    }).start();
    return null;
  }

  static Member of(Call call) {
    return MEMBERS.get(call.text("member"));
  }

  private synchronized boolean idle() {
    if (!MEMBERS.containsKey(handle)) return false;
    consumer.pause(consumer.assignment());
    consumer.poll(Duration.ofMillis(5));
    return true;
  }

  synchronized List<Reading.Read> take(int count) throws Exception {
    var records = new ArrayList<Reading.Read>();
    Call.await(count + " records", () -> {
      consumer.resume(consumer.assignment());
      while (records.size() < count) {
        var polled = consumer.poll(Duration.ofMillis(100));
        if (polled.isEmpty()) return false;
        polled.forEach(record -> records.add(Reading.Read.of(record)));
      }
      return true;
    });
    return records;
  }

  synchronized Object commit() {
    // Looks up the position of a partition that it has not yet read, which would otherwise be left out.
    consumer.assignment().forEach(consumer::position);
    consumer.commitSync();
    return null;
  }

  synchronized Object leave() {
    MEMBERS.remove(handle);
    consumer.close();
    return null;
  }

  @Override
  public void onPartitionsAssigned(Collection<TopicPartition> partitions) {
    consumer.pause(partitions);
    joined = true;
  }

  @Override
  public void onPartitionsRevoked(Collection<TopicPartition> partitions) {}
}
