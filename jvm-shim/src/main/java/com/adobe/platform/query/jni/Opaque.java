package com.adobe.platform.query.jni;

import com.adobe.platform.query.QSException;
import com.fasterxml.jackson.annotation.JsonCreator;
import com.fasterxml.jackson.annotation.JsonRawValue;
import com.fasterxml.jackson.annotation.JsonValue;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.PropertyNamingStrategies;
import java.io.IOException;
import java.io.Serializable;
import java.lang.reflect.Type;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;

/** JSON that crosses to or from the core. It may hold secrets, so it is never printed. */
public final class Opaque implements Serializable {
  private static final long serialVersionUID = 1L;

  /** A field such as `takesSteps` has the key `takes_steps`. */
  private static final ObjectMapper MAPPER =
      new ObjectMapper().setPropertyNamingStrategy(PropertyNamingStrategies.SNAKE_CASE);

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
    try {
      return new Opaque(MAPPER.writeValueAsString(value));
    } catch (IOException cause) {
      throw unusable(cause);
    }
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
    return as((Type) type);
  }

  /** A key that `type` lacks is an error. */
  <T> T as(Type type) {
    try {
      return MAPPER.readValue(json, MAPPER.constructType(type));
    } catch (IOException cause) {
      throw unusable(cause);
    }
  }

  /** The cause would quote the text, which may hold credentials. */
  private static QSException unusable(IOException cause) {
    return new QSException(QSException.Kind.Internal, "cannot convert JSON: " + cause.getClass().getName());
  }

  public StructType asSchema() {
    return (StructType) DataType.fromJson(json);
  }

  @Override
  public String toString() {
    return "(hidden)";
  }
}
