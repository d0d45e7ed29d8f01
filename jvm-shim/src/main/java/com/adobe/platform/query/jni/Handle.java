package com.adobe.platform.query.jni;

import com.fasterxml.jackson.databind.JsonNode;
import java.nio.charset.StandardCharsets;

/** Something that lives in the library until it is closed. Using it afterwards throws. */
public final class Handle implements AutoCloseable {
  /** For the calls that need no state. */
  public static final Handle CORE = new Handle(0);

  /** In the order that the library expects. */
  public enum Kind { READER, WRITER, JOB }

  private final long id;

  public Handle(long id) {
    this.id = id;
  }

  public static Handle open(Kind kind, JsonNode request) {
    return new Handle(Native.run(() -> Native.open(kind.ordinal(), Json.bytes(request))));
  }

  public long id() {
    return id;
  }

  /** Makes a call of rust/core/src/api, with alternating keys and values. */
  public JsonNode call(String name, Object... arguments) {
    byte[] request = Json.bytes(Json.object(name, Json.object(arguments)));
    return Json.parse(new String(Native.run(() -> Native.call(id, request)), StandardCharsets.UTF_8));
  }

  @Override
  public void close() {
    Native.close(id);
  }
}
