package com.adobe.platform.query.compat;

import java.util.Arrays;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.spark.sql.SparkSession;

/** What a scan must know of the optimizer that is building it. Spark tells a source none of this. */
public final class Optimizer {
  /** The getter of a session's extra rules. */
  public static final String EXTRA_RULES = "extraOptimizations";
  private static final AtomicBoolean IS_UNKNOWN = new AtomicBoolean();

  /** Marks the rule that pushes whole plans. */
  public interface PlanRule { }

  private Optimizer() { }

  /** Whether the session that is planning a query has a working rule for whole plans. */
  public static boolean pushesPlans() {
    try {
      return Scala.list(SparkSession.active().experimental(), EXTRA_RULES, Object.class).stream()
          .anyMatch(PlanRule.class::isInstance) && !IS_UNKNOWN.get();
    } catch (RuntimeException | LinkageError unknownSpark) {
      return false;
    }
  }

  /** Whether this thread is optimizing a subquery. */
  public static boolean isInSubquery() {
    return Arrays.stream(new Throwable().getStackTrace())
        .anyMatch(frame -> frame.getClassName().contains("$OptimizeSubqueries$"));
  }

  /** Notes that a rule has met internals that it does not know, and warns the first time. */
  public static void noteUnknown(Throwable cause) {
    if (!IS_UNKNOWN.getAndSet(true)) {
      ConnectorLog.LOG.warn("This Spark's internals are not known to aep-spark, so less is pushed down", cause);
    }
  }
}
