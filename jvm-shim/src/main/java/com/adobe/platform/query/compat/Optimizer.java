package com.adobe.platform.query.compat;

import java.util.concurrent.atomic.AtomicBoolean;

/** What a scan must know of the optimizer that is building it. Spark tells a source none of this. */
public final class Optimizer {
  /** The getter of a session's extra rules. */
  public static final String EXTRA_RULES = "extraOptimizations";
  private static final AtomicBoolean HAS_WARNED = new AtomicBoolean();

  private Optimizer() { }

  /** Warns the first time that a rule meets internals that it does not know. The next plan is tried all the same. */
  public static void noteUnknown(Throwable cause) {
    if (!HAS_WARNED.getAndSet(true)) {
      ConnectorLog.LOG.warn("This Spark's internals are not known to aep-spark, so less is pushed down", cause);
    }
  }
}
