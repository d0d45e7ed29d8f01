package com.adobe.platform.query.compat;

import java.util.Map;
import java.util.WeakHashMap;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.apache.spark.sql.SparkSession;

/** Spark has no place in a session for a source's own state, so a weak map stands in. */
public final class SessionSlots {
  private static final Map<SparkSession, Object> STATES = new WeakHashMap<>();

  private SessionSlots() { }

  /** A session's state, which is made unless the session has one. */
  public static synchronized Object fill(SparkSession session, Supplier<Object> make) {
    return STATES.computeIfAbsent(session, empty -> make.get());
  }

  /** A copy of the slots that are filled. */
  public static synchronized <T> Map<SparkSession, T> all(Class<T> kind) {
    return STATES.entrySet().stream().collect(Collectors.toMap(Map.Entry::getKey, slot -> kind.cast(slot.getValue())));
  }
}
