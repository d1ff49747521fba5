import java.time.Duration;
import java.util.Arrays;
import java.util.stream.LongStream;

/** Writes at a steady rate, and prints how long records took to reach a read_committed reader of the output. */
public class Live {
  public static void main(String[] args) throws Exception {
    var job = Job.read();
    var orders = new Orders(job);
    var sender = new Thread(() -> {
      try (var producer = job.producer(5)) {
        for (long id = 0; id < job.records(); id++) {
          while (orders.timestamp(id) > System.currentTimeMillis()) Thread.sleep(1);
          producer.send(orders.record(id), Load::exitOnError);
        }
      } catch (InterruptedException error) {
        Load.exitOnError(null, error);
      }
    });
    sender.setDaemon(true);
    sender.start();

    var delays = new long[(int) LongStream.range(0, job.records()).filter(id -> !Orders.isDamaged(id)).count()];
    var deadline = orders.timestamp(job.records()) + 60_000;
    try (var consumer = job.reader(job.to())) {
      for (int seen = 0; seen < delays.length; ) {
        if (System.currentTimeMillis() > deadline) throw new IllegalStateException("Only " + seen + " records arrived");
        var records = consumer.poll(Duration.ofMillis(100));
        var now = System.currentTimeMillis();
        for (var record : records) delays[seen++] = now - record.timestamp();
      }
    }
    sender.join();
    var warm = Arrays.stream(delays).skip((long) (delays.length * Double.parseDouble(args[0]))).sorted().toArray();
    System.out.printf("{\"p50\":%d,\"p99\":%d,\"worst\":%d}%n", warm[warm.length / 2], warm[warm.length * 99 / 100], warm[warm.length - 1]);
  }
}
