import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.UUID;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executors;

/** Apache Kafka's own client behind HTTP on loopback, so that tests pay for one JVM. kafka-client.ts is the caller. */
public class Server {
  private static final ObjectMapper JSON = new ObjectMapper(JsonFactory.builder()
      .streamReadConstraints(StreamReadConstraints.builder().maxStringLength(Integer.MAX_VALUE).build())
      .build());

  public static void main(String[] args) throws IOException {
    System.setProperty("sun.net.httpserver.nodelay", "true");
    // Client properties can load classes, so only who read this address may call.
    var path = "/" + UUID.randomUUID();
    // Docker forwards a published port to the container's own interface, not to its loopback.
    var published = System.getenv("RESEAL_TEST_CLIENT_PORT");
    var address = published == null
        ? new InetSocketAddress(InetAddress.getByName("127.0.0.1"), 0)
        : new InetSocketAddress(Integer.parseInt(published));
    var server = HttpServer.create(address, 256);
    server.createContext(path, Server::serve);
    server.setExecutor(Executors.newCachedThreadPool());
    server.start();
    System.out.println("http://127.0.0.1:" + server.getAddress().getPort() + path);
  }

  private static void serve(HttpExchange exchange) throws IOException {
    var status = 200;
    Object result;
    try {
      result = perform(JSON.readTree(exchange.getRequestBody()));
    } catch (Throwable thrown) {
      var error = thrown instanceof ExecutionException ? thrown.getCause() : thrown;
      status = 500;
      result = error + (error.getCause() == null ? "" : ", caused by " + error.getCause());
    }
    var body = JSON.writeValueAsBytes(result);
    exchange.sendResponseHeaders(status, body.length);
    try (var out = exchange.getResponseBody()) {
      out.write(body);
    }
  }

  private static Object perform(JsonNode json) throws Exception {
    var call = new Call(json);
    return switch (call.text("operation")) {
      case "createTopic" -> Topics.create(call);
      case "deleteTopics" -> Topics.delete(call);
      case "listTopics" -> call.admin().listTopics().names().get();
      case "describeTopic" -> Topics.describe(call);
      case "topicConfigs" -> Topics.configs(call);
      case "alterTopic" -> Topics.alter(call);
      case "addPartitions" -> Topics.addPartitions(call);
      case "deleteRecords" -> Topics.deleteRecords(call);
      case "offsets" -> Topics.offsets(call);
      case "createAcls" -> Topics.createAcls(call);
      case "produce" -> Writing.produce(call);
      case "begin" -> Writing.begin(call);
      case "sendOffsets" -> Writing.sendOffsets(call);
      case "end" -> Writing.end(call);
      case "transactions" -> Writing.transactions(call);
      case "describeTransaction" -> Writing.describeTransaction(call);
      case "read" -> Reading.read(call);
      case "join" -> Member.join(call);
      case "take" -> Member.of(call).take(json.get("count").asInt());
      case "commit" -> Member.of(call).commit();
      case "leave" -> Member.of(call).leave();
      case "groupOffsets" -> Groups.offsets(call);
      case "setGroupOffsets" -> Groups.setOffsets(call);
      case "deleteGroupOffsets" -> Groups.deleteOffsets(call);
      case "deleteGroup" -> call.admin().deleteConsumerGroups(call.texts("groups")).all().get();
      case "describeGroup" -> Groups.describe(call);
      default -> throw new IllegalArgumentException("No such operation: " + call.text("operation"));
    };
  }
}
