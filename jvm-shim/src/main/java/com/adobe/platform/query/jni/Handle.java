package com.adobe.platform.query.jni;

import com.fasterxml.jackson.core.type.TypeReference;
import java.nio.charset.StandardCharsets;

/** Something that lives in the library until it is closed. A closed handle throws when it is used. */
public class Handle implements AutoCloseable {
  /** For the calls that need no state. */
  public static final Handle CORE = new Handle(0);

  private final long id;

  public Handle(long id) {
    this.id = id;
  }

  public final long id() {
    return id;
  }

  /** For the generated classes: makes a call of rust/core/src/api, with alternating keys and values. */
  public final <T> T call(TypeReference<T> reply, String name, Object... arguments) {
    byte[] request = Json.text(Json.object(name, Json.object(arguments))).getBytes(StandardCharsets.UTF_8);
    return Json.parse(Native.run(() -> Native.call(id, request)), reply.getType());
  }

  @Override
  public final void close() {
    Native.close(id);
  }
}
