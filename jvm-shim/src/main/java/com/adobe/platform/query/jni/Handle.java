package com.adobe.platform.query.jni;

import com.fasterxml.jackson.databind.JsonNode;
import java.nio.charset.StandardCharsets;

/** Something that lives in the library until it is closed. A closed handle throws when it is used. */
public final class Handle implements AutoCloseable {
  /** For the calls that need no state. */
  static final Handle CORE = new Handle(0);

  /** What a handle stands for. The library knows each kind by its position. */
  enum Kind { READER, WRITER, JOB, OUTLET }

  private final long id;

  public Handle(long id) {
    this.id = id;
  }

  static Handle open(Kind kind, Object request) {
    return new Handle(Native.run(() -> Native.open(kind.ordinal(), bytes(request))));
  }

  public long id() {
    return id;
  }

  /** Makes a call of rust/core/src/api, with alternating keys and values. */
  <T> T call(Class<T> reply, String name, Object... arguments) {
    byte[] request = bytes(Json.object(name, Json.object(arguments)));
    return Json.parse(Native.run(() -> Native.call(id, request)), reply);
  }

  /** A call whose reply is of no use. */
  JsonNode call(String name, Object... arguments) {
    return call(JsonNode.class, name, arguments);
  }

  private static byte[] bytes(Object request) {
    return Json.text(request).getBytes(StandardCharsets.UTF_8);
  }

  @Override
  public void close() {
    Native.close(id);
  }
}
