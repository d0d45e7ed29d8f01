package com.adobe.platform.query.catalyst;

import java.util.List;
import org.apache.spark.sql.ExperimentalMethods;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import scala.runtime.AbstractFunction1;

/** Puts our rule into Spark's optimizer. */
public final class Rules {
  private static final String RULES = "extraOptimizations";

  private Rules() { }

  /** Safe to repeat. */
  public static synchronized void install(SparkSession spark) {
    try {
      ExperimentalMethods methods = spark.experimental();
      List<Object> rules = Scala.list(methods, RULES, Object.class);
      if (rules.stream().noneMatch(SortPushDown.class::isInstance)) {
        rules.add(new SortPushDown());
        Scala.setList(methods, RULES, rules);
      }
    } catch (RuntimeException | LinkageError unknownSpark) {
      SortPushDown.warnOnce(unknownSpark);
    }
  }

  /** Installs it in every session. */
  public static void inject(SparkSessionExtensions extensions) {
    // No injected rule runs after scans are built. But this builder runs just before the optimizer lists the
    // session's extra rules, which do.
    extensions.injectPreCBORule(new AbstractFunction1<SparkSession, Rule<LogicalPlan>>() {
      @Override
      public Rule<LogicalPlan> apply(SparkSession spark) {
        install(spark);
        return new SortPushDown();
      }
    });
  }
}
