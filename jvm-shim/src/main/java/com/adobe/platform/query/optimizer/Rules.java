package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.Scala;
import com.adobe.platform.query.jni.Native;
import java.io.InterruptedIOException;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.ExperimentalMethods;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import scala.runtime.AbstractFunction1;

/** Puts our rules into Spark's optimizer. */
public final class Rules {
  private static final String RULES = "extraOptimizations";
  private static final AtomicBoolean WARNED = new AtomicBoolean();

  private Rules() { }

  /** Safe to repeat. */
  public static synchronized void install(SparkSession spark) {
    try {
      ExperimentalMethods methods = spark.experimental();
      List<Object> rules = Scala.list(methods, RULES, Object.class);
      if (rules.stream().noneMatch(SortPushDown.class::isInstance)) {
        Collections.addAll(rules, new SortPushDown(), new PlanPushDown());
        Scala.setList(methods, RULES, rules);
      }
    } catch (RuntimeException | LinkageError unknownSpark) {
      warnOnce(unknownSpark);
    }
  }

  /** A client of Spark Connect can call no method, so it asks with a conf. */
  public static void installIfAsked(SparkSession spark) {
    if (spark.conf().get("spark.aep_client.optimizations", "").equals("true")) {
      install(spark);
    }
  }

  /** Installs them in every session. */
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

  /** Whether the session that is planning a query has them. */
  public static boolean areInstalled() {
    try {
      return Scala.list(SparkSession.active().experimental(), RULES, Object.class).stream()
          .anyMatch(PlanPushDown.class::isInstance) && !WARNED.get();
    } catch (RuntimeException | LinkageError unknownSpark) {
      return false;
    }
  }

  /** Whether this thread is optimizing a subquery. Spark does not tell a source. */
  public static boolean isInSubquery() {
    return Arrays.stream(new Throwable().getStackTrace())
        .anyMatch(frame -> frame.getClassName().contains("$OptimizeSubqueries$"));
  }

  /** On a Spark whose internals are not as expected, a plan stays as it is. */
  static LogicalPlan guarded(LogicalPlan plan, UnaryOperator<LogicalPlan> rule) {
    try {
      return rule.apply(plan);
    } catch (Exception | LinkageError unknownSpark) {
      if (unknownSpark instanceof QSException || unknownSpark instanceof InterruptedIOException) {
        throw unknownSpark;
      }
      warnOnce(unknownSpark);
      return plan;
    }
  }

  static LogicalPlan mapChildren(TreeNode<LogicalPlan> plan, UnaryOperator<LogicalPlan> change) {
    return plan.mapChildren(new AbstractFunction1<LogicalPlan, LogicalPlan>() {
      @Override
      public LogicalPlan apply(LogicalPlan child) {
        return change.apply(child);
      }
    });
  }

  private static void warnOnce(Throwable cause) {
    if (!WARNED.getAndSet(true)) {
      Native.LOG.warn("This Spark's internals are not known to aep-spark, so less is pushed down", cause);
    }
  }
}
