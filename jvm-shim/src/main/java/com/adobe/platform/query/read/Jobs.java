package com.adobe.platform.query.read;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Supplier;

/** The remote jobs that have succeeded for one load. */
final class Jobs {
  private final Map<Object, AtomicReference<ObjectNode>> outcomes = new ConcurrentHashMap<>();
  private final List<JsonNode> earlier = new CopyOnWriteArrayList<>();

  /** Runs a job, unless one with this key has succeeded before. */
  ObjectNode outcome(Object key, Supplier<ObjectNode> run) {
    AtomicReference<ObjectNode> outcome = outcomes.computeIfAbsent(key, unknown -> new AtomicReference<>());
    synchronized (outcome) {
      if (outcome.get() == null) {
        outcome.set(run.get());
      }
      return outcome.get();
    }
  }

  /** Keeps the core's `Earlier`, by which it finds a job whose files can serve another scan. */
  void note(JsonNode job) {
    earlier.add(job);
  }

  List<JsonNode> earlier() {
    return new ArrayList<>(earlier);
  }

  void forget() {
    outcomes.clear();
    earlier.clear();
  }
}
