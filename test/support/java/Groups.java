import java.util.Comparator;
import java.util.List;
import java.util.stream.Collectors;
import org.apache.kafka.clients.admin.MemberDescription;

class Groups {
  record Offset(int partition, long offset, String metadata) {}

  record Assigned(String topic, int partition) {}

  record GroupMember(String memberId, String clientId, List<Assigned> partitions) {
    static GroupMember of(MemberDescription member) {
      var partitions = member.assignment().topicPartitions().stream().map(p -> new Assigned(p.topic(), p.partition()))
          .sorted(Comparator.comparing(Assigned::topic).thenComparingInt(Assigned::partition)).toList();
      return new GroupMember(member.consumerId(), member.clientId(), partitions);
    }
  }

  record Group(String state, int coordinator, String assignor, List<GroupMember> members) {}

  static List<Offset> offsets(Call call) throws Exception {
    Writing.awaitMarkers(call);
    return call.admin().listConsumerGroupOffsets(call.text("group")).partitionsToOffsetAndMetadata().get().entrySet().stream()
        .filter(e -> e.getKey().topic().equals(call.text("topic")) && e.getValue() != null)
        .map(e -> new Offset(e.getKey().partition(), e.getValue().offset(), e.getValue().metadata()))
        .sorted(Comparator.comparingInt(Offset::partition))
        .toList();
  }

  static Object setOffsets(Call call) throws Exception {
    return call.admin().alterConsumerGroupOffsets(call.text("group"), call.offsets()).all().get();
  }

  static Object deleteOffsets(Call call) throws Exception {
    var partitions = call.texts("partitions").stream().map(p -> call.partition(Integer.parseInt(p))).collect(Collectors.toSet());
    return call.admin().deleteConsumerGroupOffsets(call.text("group"), partitions).all().get();
  }

  static Group describe(Call call) throws Exception {
    var group = call.admin().describeConsumerGroups(List.of(call.text("group"))).all().get().get(call.text("group"));
    var members = group.members().stream().map(GroupMember::of).toList();
    return new Group(group.groupState().toString(), group.coordinator().id(), group.partitionAssignor(), members);
  }
}
