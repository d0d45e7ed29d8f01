package com.adobe.platform.query.jni;

import com.fasterxml.jackson.annotation.JsonCreator;
import com.fasterxml.jackson.annotation.JsonRawValue;
import com.fasterxml.jackson.annotation.JsonValue;
import com.fasterxml.jackson.databind.JsonNode;
import java.io.Serializable;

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

  /** Freezes a request, which is of one of the classes in {@link Requests}. */
  public static Opaque of(Object request) {
    return new Opaque(Json.text(request));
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
