import java.util.stream.LongStream;

/** Writes the backlog. */
public class Load {
  private static final int CHUNK = 2000;

  public static void main(String[] args) throws Exception {
    var job = Job.read();
    var orders = new Orders(job);
    // A long linger, so that batches are full whatever the machine's pace.
    try (var producer = job.producer(1000)) {
      for (long first = 0; first < job.records(); first += CHUNK) {
        var ids = LongStream.range(first, Math.min(first + CHUNK, job.records()));
        for (var record : ids.parallel().mapToObj(orders::record).toList()) producer.send(record, Load::exitOnError);
      }
    }
  }

  static void exitOnError(Object sent, Exception error) {
    if (error == null) return;
    error.printStackTrace();
    Runtime.getRuntime().halt(1);
  }
}
