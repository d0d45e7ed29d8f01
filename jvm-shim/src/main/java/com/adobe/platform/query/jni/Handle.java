package com.adobe.platform.query.jni;

import com.fasterxml.jackson.core.type.TypeReference;
import java.lang.ref.PhantomReference;
import java.lang.ref.Reference;
import java.lang.ref.ReferenceQueue;
import java.nio.charset.StandardCharsets;
import java.util.Collections;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Something that lives in the library until it is closed. A closed handle throws when it is used. */
public class Handle implements AutoCloseable {
  /** For the calls that need no state. */
  public static final Handle CORE = new Handle(0);

  private static final ReferenceQueue<Handle> DROPPED = new ReferenceQueue<>();
  private static final Map<Reference<Handle>, Long> UNTIL_DROPPED = new ConcurrentHashMap<>();

  private final long id;

  public Handle(long id) {
    this.id = id;
  }

  /** For what Spark never closes: the handle is closed some time after it has been garbage-collected. */
  public static <T extends Handle> T untilDropped(T handle) {
    closeDropped();
    UNTIL_DROPPED.put(new PhantomReference<>(handle, DROPPED), handle.id());
    return handle;
  }

  public static void closeDropped() {
    for (Reference<?> dropped = DROPPED.poll(); dropped != null; dropped = DROPPED.poll()) {
      Native.close(UNTIL_DROPPED.remove(dropped));
    }
  }

  public final long id() {
    return id;
  }

  /** For the generated classes: makes a call of rust/core/src/api. */
  public final <T> T call(TypeReference<T> reply, String name, Object... arguments) {
    byte[] request = Opaque.of(Collections.singletonMap(name, arguments)).text().getBytes(StandardCharsets.UTF_8);
    byte[] answer = Native.run(() -> Native.configureAndCall(id, request));
    // The lock is Java 8's way to keep an object from being collected before this point.
    synchronized (this) {
      return Opaque.ofText(new String(answer, StandardCharsets.UTF_8)).as(reply.getType());
    }
  }

  /** A second caller waits until the first has finished. */
  @Override
  public final synchronized void close() {
    Native.close(id);
  }
}
