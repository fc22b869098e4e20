package io.serverlessbft.aws;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.util.Base64;
import java.util.Map;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import software.amazon.awssdk.protocols.jsoncore.JsonNode;

/**
 * A spawn as Lambda carries it, which must be JSON: {@code
 * {"serverlessbft":1,"zone":"NAME","spawn":"BASE64"}}.
 */
final class SpawnEvent {
  /**
   * How a function says that it reported, and then ended its process to be rid of a runaway thread.
   */
  static final int RUNAWAY_EXIT_STATUS = 86;

  private static final String VERSION = "1";
  private static final Pattern ZONE_NAME = Pattern.compile("[A-Za-z0-9._-]{1,64}");

  /** A bound on all but the encoded payload. */
  private static final int FIXED_BYTES = 128;

  private final String zone;
  private final byte[] payload;

  SpawnEvent(String zone, byte[] payload) {
    if (!ZONE_NAME.matcher(zone).matches()) {
      throw new IllegalArgumentException(
          "a zone's name is 1 to 64 ASCII letters, digits and . _ -");
    }
    this.zone = zone;
    this.payload = payload;
  }

  static int maxPayloadBytes(int maxEventBytes) {
    return (maxEventBytes - FIXED_BYTES) / 4 * 3;
  }

  static SpawnEvent fromJson(byte[] json) {
    Map<String, JsonNode> fields;
    try {
      fields = JsonNode.parser().parse(json).asObject();
    } catch (RuntimeException e) {
      throw notASpawn(e);
    }
    JsonNode version = fields.get("serverlessbft");
    if (version != null && version.isNumber() && !version.asNumber().equals(VERSION)) {
      throw new IllegalArgumentException(
          "the event has version "
              + Text.plain(version.asNumber())
              + ", and this function reads version "
              + VERSION
              + "; deploy it with the library that the nodes run");
    }
    JsonNode zone = fields.get("zone");
    JsonNode spawn = fields.get("spawn");
    if (version == null
        || !version.isNumber()
        || zone == null
        || !zone.isString()
        || spawn == null
        || !spawn.isString()) {
      throw notASpawn(null);
    }
    try {
      return new SpawnEvent(zone.asString(), Base64.getDecoder().decode(spawn.asString()));
    } catch (IllegalArgumentException e) {
      throw notASpawn(e);
    }
  }

  private static IllegalArgumentException notASpawn(@Nullable Exception cause) {
    return new IllegalArgumentException(
        "the event is no spawn; only a node's LambdaSpawner should invoke this function", cause);
  }

  String zone() {
    return zone;
  }

  byte[] payload() {
    return payload;
  }

  byte[] toJson() {
    byte[] head =
        ("{\"serverlessbft\":" + VERSION + ",\"zone\":\"" + zone + "\",\"spawn\":\"")
            .getBytes(UTF_8);
    byte[] encoded = Base64.getEncoder().encode(payload);
    return ByteBuffer.allocate(head.length + encoded.length + 2)
        .put(head)
        .put(encoded)
        .put((byte) '"')
        .put((byte) '}')
        .array();
  }
}
