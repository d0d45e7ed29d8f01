package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.Opaque;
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
  private final Map<Object, AtomicReference<JobResult>> results = new ConcurrentHashMap<>();
  private final List<Opaque> completed = new CopyOnWriteArrayList<>();

  /** Runs a job, unless one with this key has succeeded before. */
  JobResult result(Object key, Supplier<JobResult> run) {
    AtomicReference<JobResult> result = results.computeIfAbsent(key, unknown -> new AtomicReference<>());
    synchronized (result) {
      if (result.get() == null) {
        result.set(run.get());
      }
      return result.get();
    }
  }

  /** Keeps a `CompletedJob`, by which the core finds a job whose files can serve another scan. */
  void note(Opaque job) {
    completed.add(job);
  }

  List<Opaque> completed() {
    return new ArrayList<>(completed);
  }

  Stream<JobResult> results() {
    return results.values().stream().map(AtomicReference::get).filter(Objects::nonNull);
  }

  /** Frames that have already planned their reads of a job's files may still use them. */
  void forget() {
    results.clear();
    completed.clear();
  }

  /** Forgets the jobs, and deletes their temporary datasets at once. */
  void discard() {
    results().forEach(JobResult::discard);
    forget();
  }
}
