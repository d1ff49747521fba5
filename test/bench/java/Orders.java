import static java.nio.charset.StandardCharsets.US_ASCII;

import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.Random;
import org.apache.kafka.clients.producer.ProducerRecord;

/** The input. All of a record follows from its number, so the checker needs no copy of it. */
class Orders {
  static final String FIELD = "card";
  static final String HEADER = "content-type";
  static final byte[] HEADER_VALUE = "application/json".getBytes(US_ASCII);
  private static final int DAMAGED_EVERY = 997;
  private static final byte[] WORDS = new byte[1 << 17];

  static {
    var random = new Random(1);
    for (int i = 0; i < WORDS.length; i++) WORDS[i] = (byte) (random.nextInt(6) == 0 ? ' ' : 'a' + random.nextInt(26));
  }

  private final Job job;
  private final ThreadLocal<Legacy> legacy;

  Orders(Job job) {
    this.job = job;
    legacy = ThreadLocal.withInitial(() -> new Legacy(job));
  }

  static boolean isDamaged(long id) {
    return id % DAMAGED_EVERY == DAMAGED_EVERY - 1;
  }

  static byte[] key(long id) {
    return ("order-" + id).getBytes(US_ASCII);
  }

  static String card(long id) {
    return Long.toString(4_000_000_000_000_000L + id * 7919);
  }

  /** When live traffic is due to send it. Latency counts from here, so a sender that stalls hides nothing. */
  long timestamp(long id) {
    return job.epoch() + id * 1000 / job.liveRate();
  }

  /** A JSON document of the job's size, when `card` is in the clear. */
  byte[] document(long id, String card) {
    var head = ("{\"id\":" + id + ",\"" + FIELD + "\":\"" + card + "\",\"note\":\"").getBytes(US_ASCII);
    var document = Arrays.copyOf(head, job.size() + card.length() - card(id).length());
    System.arraycopy(WORDS, (int) (id * 31 % (1 << 16)), document, head.length, document.length - head.length);
    document[document.length - 2] = '"';
    document[document.length - 1] = '}';
    return document;
  }

  byte[] storedValue(long id) {
    try {
      var stored = legacy.get().encrypt(job.field() ? card(id).getBytes(US_ASCII) : document(id, card(id)), id);
      if (isDamaged(id)) stored = Arrays.copyOf(stored, stored.length - 8);
      return job.field() ? document(id, new String(stored, US_ASCII)) : stored;
    } catch (GeneralSecurityException error) {
      throw new IllegalStateException(error);
    }
  }

  ProducerRecord<byte[], byte[]> record(long id) {
    var record = new ProducerRecord<>(job.from(), (int) (id % job.partitions()), timestamp(id), key(id), storedValue(id));
    record.headers().add(HEADER, HEADER_VALUE);
    return record;
  }
}
