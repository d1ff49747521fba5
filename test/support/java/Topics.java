import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.ExecutionException;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.common.*;
import org.apache.kafka.common.acl.*;
import org.apache.kafka.common.config.ConfigResource;
import org.apache.kafka.common.errors.RetriableException;
import org.apache.kafka.common.resource.*;

/** A change returns only once a broker shows it: the controller answers before the brokers have heard. */
class Topics {
  record Partition(int partition, int leader, List<Integer> replicas, List<Integer> inSync) {}

  record Offsets(int partition, long start, long stable, long end) {}

  static Object create(Call call) throws Exception {
    var count = call.json().get("partitions").asInt();
    var replicas = Optional.ofNullable(call.json().get("replicas")).map(number -> (short) number.asInt());
    var topic = new NewTopic(call.text("topic"), Optional.of(count), replicas).configs(call.table("configs"));
    call.admin().createTopics(List.of(topic)).all().get();
    return awaitPartitions(call, count);
  }

  /** It waits for the ids to go, since a running worker may create a topic of the same name at once. */
  static Object delete(Call call) throws Exception {
    var deleted = listIds(call);
    call.admin().deleteTopics(call.texts("topics")).all().get();
    Call.await("the topics to be deleted", () -> Collections.disjoint(listIds(call), deleted));
    return null;
  }

  private static List<Uuid> listIds(Call call) throws Exception {
    var names = call.texts("topics");
    return call.admin().listTopics().listings().get().stream()
        .filter(topic -> names.contains(topic.name()))
        .map(TopicListing::topicId)
        .toList();
  }

  static Object addPartitions(Call call) throws Exception {
    var total = call.json().get("total").asInt();
    call.admin().createPartitions(Map.of(call.text("topic"), NewPartitions.increaseTo(total))).all().get();
    return awaitPartitions(call, total);
  }

  private static Object awaitPartitions(Call call, int count) throws Exception {
    Call.await("the partitions' leaders", () -> {
      try {
        return listOffsets(call, describe(call), OffsetSpec.latest(), IsolationLevel.READ_UNCOMMITTED).size() == count;
      } catch (ExecutionException error) {
        if (error.getCause() instanceof RetriableException) return false;
        throw error;
      }
    });
    return null;
  }

  static List<Partition> describe(Call call) throws Exception {
    var topic = call.text("topic");
    return call.admin().describeTopics(List.of(topic)).allTopicNames().get().get(topic).partitions().stream()
        .map(p -> new Partition(p.partition(), p.leader() == null ? -1 : p.leader().id(), ids(p.replicas()), ids(p.isr())))
        .toList();
  }

  private static List<Integer> ids(List<Node> nodes) {
    return nodes.stream().map(Node::id).toList();
  }

  static Map<String, String> configs(Call call) throws Exception {
    var topic = new ConfigResource(ConfigResource.Type.TOPIC, call.text("topic"));
    var configs = new TreeMap<String, String>();
    call.admin().describeConfigs(List.of(topic)).all().get().get(topic).entries().forEach(e -> configs.put(e.name(), e.value()));
    return configs;
  }

  static Object alter(Call call) throws Exception {
    var wanted = call.table("configs");
    var changes = new ArrayList<AlterConfigOp>();
    wanted.forEach((name, value) -> changes.add(new AlterConfigOp(new ConfigEntry(name, value), AlterConfigOp.OpType.SET)));
    var topic = new ConfigResource(ConfigResource.Type.TOPIC, call.text("topic"));
    call.admin().incrementalAlterConfigs(Map.of(topic, changes)).all().get();
    Call.await("the configs to read " + wanted, () -> configs(call).entrySet().containsAll(wanted.entrySet()));
    return null;
  }

  static Object deleteRecords(Call call) throws Exception {
    var before = new HashMap<TopicPartition, RecordsToDelete>();
    call.offsets().forEach((partition, offset) -> before.put(partition, RecordsToDelete.beforeOffset(offset.offset())));
    return call.admin().deleteRecords(before).all().get();
  }

  static List<Offsets> offsets(Call call) throws Exception {
    Writing.awaitMarkers(call);
    var partitions = describe(call);
    var starts = listOffsets(call, partitions, OffsetSpec.earliest(), IsolationLevel.READ_UNCOMMITTED);
    var stable = listOffsets(call, partitions, OffsetSpec.latest(), IsolationLevel.READ_COMMITTED);
    var ends = listOffsets(call, partitions, OffsetSpec.latest(), IsolationLevel.READ_UNCOMMITTED);
    return starts.keySet().stream().map(p -> new Offsets(p, starts.get(p), stable.get(p), ends.get(p))).toList();
  }

  private static Map<Integer, Long> listOffsets(Call call, List<Partition> partitions, OffsetSpec spec, IsolationLevel level)
      throws Exception {
    var wanted = new HashMap<TopicPartition, OffsetSpec>();
    partitions.forEach(each -> wanted.put(call.partition(each.partition()), spec));
    var offsets = new TreeMap<Integer, Long>();
    call.admin().listOffsets(wanted, new ListOffsetsOptions(level)).all().get()
        .forEach((partition, found) -> offsets.put(partition.partition(), found.offset()));
    return offsets;
  }

  static Object createAcls(Call call) throws Exception {
    var acls = new ArrayList<AclBinding>();
    for (var json : call.json().get("acls")) {
      var acl = new Call(json);
      var pattern = json.path("prefixed").asBoolean() ? PatternType.PREFIXED : PatternType.LITERAL;
      acls.add(new AclBinding(
          new ResourcePattern(ResourceType.valueOf(acl.text("resource")), acl.text("name"), pattern),
          new AccessControlEntry(acl.text("principal"), "*", AclOperation.valueOf(acl.text("operation")), AclPermissionType.ALLOW)));
    }
    call.admin().createAcls(acls).all().get();
    Call.await("the ACLs", () -> call.admin().describeAcls(AclBindingFilter.ANY).values().get().containsAll(acls));
    return null;
  }
}
