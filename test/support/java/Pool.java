import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Function;

/** One client per set of properties. Unused ones are closed, or they would dial stopped clusters for ever. */
class Pool<T> {
  private record Entry<T>(T client, long usedAt) {}

  private final Map<Map<String, Object>, Entry<T>> entries = new HashMap<>();
  private final Function<Map<String, Object>, T> open;
  private final Consumer<T> close;

  Pool(Function<Map<String, Object>, T> open, Consumer<T> close) {
    this.open = open;
    this.close = close;
    Executors.newSingleThreadScheduledExecutor().scheduleWithFixedDelay(this::sweep, 10, 10, TimeUnit.SECONDS);
  }

  synchronized T get(Map<String, Object> properties) {
    var entry = entries.get(properties);
    var client = entry == null ? open.apply(properties) : entry.client();
    entries.put(properties, new Entry<>(client, System.nanoTime()));
    return client;
  }

  private synchronized void sweep() {
    entries.values().removeIf(entry -> {
      var unused = System.nanoTime() - entry.usedAt() > 2 * Call.PATIENCE.toNanos();
      if (unused) close.accept(entry.client());
      return unused;
    });
  }
}
