package com.adobe.platform.query.read;

import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

/**
 * What one remote job left. Its load holds this, and so does each partition that reads the job's files. Once nothing
 * does, {@link Leftovers} deletes the job's temporary dataset.
 */
final class JobResult {
  private final long startedAt = System.nanoTime();
  private final List<Runnable> removals = new CopyOnWriteArrayList<>();
  private volatile ObjectNode outcome;

  /** By `System.nanoTime`. The job's rows are no older than this. */
  long startedAt() {
    return startedAt;
  }

  ObjectNode outcome() {
    return outcome;
  }

  JobResult succeed(ObjectNode value) {
    outcome = value;
    return this;
  }

  void onDiscard(Runnable removal) {
    removals.add(removal);
  }

  /** Deletes the job's temporary dataset now. Nothing may read it afterwards. */
  void discard() {
    removals.forEach(Runnable::run);
  }
}
