package com.adobe.platform.query;

import com.fasterxml.jackson.databind.JsonNode;
import java.nio.charset.StandardCharsets;

/** Something that lives in the library until it is closed. Using it afterwards throws. */
final class Handle implements AutoCloseable {
  /** For the calls that need no state. */
  static final Handle CORE = new Handle(0);

  /** In the order that the library expects. */
  enum Kind { READER, WRITER, JOB }

  private final long id;

  Handle(long id) {
    this.id = id;
  }

  static Handle open(Kind kind, JsonNode request) {
    return new Handle(Native.run(() -> Native.open(kind.ordinal(), Json.bytes(request))));
  }

  long id() {
    return id;
  }

  /** Makes a call of rust/core/src/api.rs, with alternating keys and values. */
  JsonNode call(String name, Object... arguments) {
    byte[] request = Json.bytes(Json.object(name, Json.object(arguments)));
    return Json.parse(new String(Native.run(() -> Native.call(id, request)), StandardCharsets.UTF_8));
  }

  @Override
  public void close() {
    Native.close(id);
  }
}
