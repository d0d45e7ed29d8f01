// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query.jni.generated;

import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Opaque;
import com.fasterxml.jackson.core.type.TypeReference;
import java.util.List;

/** A settled scan of one load, or a pushed plan over several. */
public final class CoreScan extends Handle {
  public CoreScan(long handle) {
    super(handle);
  }

  /**
   * For a plan over this scan alone: what Python must do to each batch, and the rows to expect. Null means that Spark
   * must compute some of the plan.
   */
  public Opaque outline(Requests.OfferedPlan plan) {
    return call(new TypeReference<Opaque>() { }, "outline", plan);
  }

  /** For a projection of this scan alone: the path of each of its columns, if the scan had better give those itself. */
  public List<List<Integer>> picks(Requests.OfferedPlan projection, boolean isForWrite) {
    return call(new TypeReference<List<List<Integer>>>() { }, "picks", projection, isForWrite);
  }

  /** What `explain()` adds to the scan's description. */
  public String remark() {
    return call(new TypeReference<String>() { }, "remark");
  }

  /** Whether the scan gives rows rather than columns. The first answer stands. */
  public boolean givesRows(boolean isTakenWhole) {
    return call(new TypeReference<Boolean>() { }, "gives_rows", isTakenWhole);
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
    return call(new TypeReference<Long>() { }, "start_run", execution);
  }
}
