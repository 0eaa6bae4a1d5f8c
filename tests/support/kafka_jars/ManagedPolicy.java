import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Makes a test broker refuse the topic settings that managed services refuse. */
public class ManagedPolicy implements CreateTopicPolicy {
    private long largestMessage;

    @Override
    public void configure(Map<String, ?> settings) {
        largestMessage = Long.parseLong(settings.get("managed.largest.message").toString());
    }

    @Override
    public void validate(RequestMetadata topic) {
        if (topic.topic().startsWith("__")) {
            return; // the broker's own topics
        }
        if (topic.configs().containsKey("segment.bytes")) {
            throw new PolicyViolationException("segment.bytes may not be set");
        }
        if (Long.parseLong(topic.configs().getOrDefault("max.message.bytes", "0")) > largestMessage) {
            throw new PolicyViolationException("max.message.bytes may be at most " + largestMessage);
        }
    }

    @Override
    public void close() {}
}
