package com.adobe.platform.query.read;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.jni.Opaque;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** The remote jobs that have succeeded for one load. */
final class Jobs {
  private final Map<Object, Slot> results = new ConcurrentHashMap<>();
  private final List<Opaque> completed = new CopyOnWriteArrayList<>();

  /** The place of one job's result. The thread that runs the job holds the lock. */
  private static final class Slot {
    private final Lock running = new ReentrantLock();
    private volatile JobResult result;
  }

  /** Runs a job, unless one with this key has succeeded before. If another thread is running it, this one waits. */
  JobResult result(Object key, Supplier<JobResult> run) {
    Slot slot = results.computeIfAbsent(key, unknown -> new Slot());
    try {
      slot.running.lockInterruptibly();
    } catch (InterruptedException interruption) {
      Thread.currentThread().interrupt();
      throw new QSException(QSException.Kind.Cancelled, "the wait for another thread's job was interrupted");
    }
    try {
      if (slot.result == null) {
        slot.result = run.get();
      }
      return slot.result;
    } finally {
      slot.running.unlock();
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
    return results.values().stream().map(slot -> slot.result).filter(Objects::nonNull);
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
