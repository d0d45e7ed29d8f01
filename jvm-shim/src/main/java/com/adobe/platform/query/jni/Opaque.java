package com.adobe.platform.query.jni;

import com.fasterxml.jackson.annotation.JsonCreator;
import com.fasterxml.jackson.annotation.JsonRawValue;
import com.fasterxml.jackson.annotation.JsonValue;
import com.fasterxml.jackson.databind.JsonNode;
import java.io.Serializable;
import java.nio.charset.StandardCharsets;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;

/** JSON that belongs to the core, and that the shim only carries. It may hold secrets, so it is never printed. */
public final class Opaque implements Serializable {
  private static final long serialVersionUID = 1L;

  private final String json;

  private Opaque(String json) {
    this.json = json;
  }

  /** Wraps text that is already JSON. Null text gives null. */
  public static Opaque ofText(String json) {
    return json == null ? null : new Opaque(json);
  }

  /** Freezes a string, or a value of a generated class. */
  public static Opaque of(Object value) {
    return new Opaque(Json.text(value));
  }

  /** Null gives null. */
  public static Opaque ofSchema(StructType schema) {
    return schema == null ? null : new Opaque(schema.json());
  }

  @JsonCreator(mode = JsonCreator.Mode.DELEGATING)
  static Opaque ofReply(JsonNode reply) {
    return new Opaque(reply.toString());
  }

  @JsonValue
  @JsonRawValue
  public String text() {
    return json;
  }

  /** A new copy of the value that was frozen. */
  public <T> T as(Class<T> type) {
    return Json.parse(json.getBytes(StandardCharsets.UTF_8), type);
  }

  public StructType asSchema() {
    return (StructType) DataType.fromJson(json);
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof Opaque && json.equals(((Opaque) other).json);
  }

  @Override
  public int hashCode() {
    return json.hashCode();
  }

  @Override
  public String toString() {
    return "(hidden)";
  }
}
