package com.adobe.platform.query.jni;

import com.adobe.platform.query.QSException;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.fasterxml.jackson.databind.util.RawValue;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.HashSet;
import java.util.Set;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;

/** Builds and reads the core's requests and replies. */
public final class Json {
  private static final ObjectMapper MAPPER = new ObjectMapper();

  private Json() { }

  /** An object from alternating keys and values. */
  public static ObjectNode object(Object... pairs) {
    ObjectNode object = MAPPER.createObjectNode();
    for (int i = 0; i < pairs.length; i += 2) {
      object.putPOJO((String) pairs[i], pairs[i + 1]);
    }
    return object;
  }

  /** Text that is already JSON. */
  public static RawValue raw(String json) {
    return json == null ? null : new RawValue(json);
  }

  static byte[] bytes(JsonNode node) {
    return node.toString().getBytes(StandardCharsets.UTF_8);
  }

  public static JsonNode parse(String json) {
    try {
      return MAPPER.readTree(json);
    } catch (IOException cause) {
      // The cause would quote the text, which may hold credentials.
      throw new QSException(QSException.Kind.Internal, "cannot read JSON: " + cause.getClass().getName());
    }
  }

  public static Set<String> texts(JsonNode array) {
    Set<String> texts = new HashSet<>();
    array.forEach(text -> texts.add(text.asText()));
    return texts;
  }

  public static StructType schema(JsonNode node) {
    return (StructType) DataType.fromJson(node.toString());
  }
}
