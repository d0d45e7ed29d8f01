// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query.jni.generated;

import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Opaque;
import com.fasterxml.jackson.core.type.TypeReference;

/** A settled scan of one load, or a pushed plan over several. */
public final class CoreScan extends Handle {
  public CoreScan(long handle) {
    super(handle);
  }

  /** This scan with one more step, unless the step is declined. */
  public Replies.Settled with(Requests.Step step) {
    return call(new TypeReference<Replies.Settled>() { }, "with", "step", step);
  }

  /** What `explain()` adds to the scan's description. */
  public String remark() {
    return call(new TypeReference<String>() { }, "remark");
  }

  /** Whether the scan gives rows rather than columns. The first answer stands. */
  public boolean givesRows(boolean isTakenWhole) {
    return call(new TypeReference<Boolean>() { }, "gives_rows", "is_taken_whole", isTakenWhole);
  }

  /** What was pushed into the scan. */
  public Opaque steps() {
    return call(new TypeReference<Opaque>() { }, "steps");
  }

  public Opaque reading() {
    return call(new TypeReference<Opaque>() { }, "reading");
  }

  /** Gives the handle of a `CoreRun`. */
  public long startRun(Requests.Execution execution) {
    return call(new TypeReference<Long>() { }, "start_run", "execution", execution);
  }
}
