package com.adobe.platform.query.compat;

import java.util.concurrent.atomic.AtomicBoolean;

/** What a scan must know of the optimizer that is building it. Spark tells a source none of this. */
public final class Optimizer {
  /** The getter of a session's extra rules. */
  public static final String EXTRA_RULES = "extraOptimizations";
  private static final AtomicBoolean HAS_WARNED = new AtomicBoolean();
  private static final ThreadLocal<Plan> PLAN = ThreadLocal.withInitial(() -> Plan.UNGUARDED);

  /** The kind of plan whose scans a thread is building. */
  public enum Plan {
    QUERY,
    SUBQUERY,
    /** Our guard has not seen the plan, so an aggregate that Spark offers may stand for another. */
    UNGUARDED
  }

  private Optimizer() { }

  public static Plan plan() {
    return PLAN.get();
  }

  public static void notePlan(Plan plan) {
    PLAN.set(plan);
  }

  /** Warns the first time that a rule meets internals that it does not know. The next plan is tried all the same. */
  public static void noteUnknown(Throwable cause) {
    if (!HAS_WARNED.getAndSet(true)) {
      ConnectorLog.LOG.warn("This Spark's internals are not known to aep-spark, so less is pushed down", cause);
    }
  }
}
