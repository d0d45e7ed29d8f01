package com.adobe.platform.query.read;

import com.fasterxml.jackson.databind.JsonNode;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** The remote jobs that have succeeded for one load. */
final class Jobs {
  private final Map<Object, AtomicReference<JobResult>> outcomes = new ConcurrentHashMap<>();
  private final List<JsonNode> earlier = new CopyOnWriteArrayList<>();

  /** Runs a job, unless one with this key has succeeded before. */
  JobResult result(Object key, Supplier<JobResult> run) {
    AtomicReference<JobResult> outcome = outcomes.computeIfAbsent(key, unknown -> new AtomicReference<>());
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

  Stream<JobResult> results() {
    return outcomes.values().stream().map(AtomicReference::get).filter(Objects::nonNull);
  }

  /** Frames that have already planned their reads of a job's files may still use them. */
  void forget() {
    outcomes.clear();
    earlier.clear();
  }

  /** Forgets the jobs, and deletes their temporary datasets at once. */
  void discard() {
    results().forEach(JobResult::discard);
    forget();
  }
}
