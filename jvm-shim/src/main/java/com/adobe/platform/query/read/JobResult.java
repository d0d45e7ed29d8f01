package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.generated.Requests;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

/**
 * What one remote job left. The job's load holds this result, and so does each partition that reads the job's
 * files. Once nothing does, {@link Leftovers} deletes the job's temporary dataset.
 */
final class JobResult {
  private final long startedAt = System.nanoTime();
  private final List<Runnable> removals = new CopyOnWriteArrayList<>();
  private volatile Requests.JobOutcome outcome;

  /** When the job started, by `System.nanoTime`. The job's rows are no older than that. */
  long startedAt() {
    return startedAt;
  }

  Requests.JobOutcome outcome() {
    return outcome;
  }

  JobResult succeed(Requests.JobOutcome value) {
    outcome = value;
    return this;
  }

  void onDiscard(Runnable removal) {
    removals.add(removal);
  }

  /** Deletes the job's temporary dataset now. Nothing may read the dataset afterwards. */
  void discard() {
    removals.forEach(Runnable::run);
  }
}
