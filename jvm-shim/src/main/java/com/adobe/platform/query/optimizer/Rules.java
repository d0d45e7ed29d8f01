package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.Optimizer;
import com.adobe.platform.query.compat.Scala;
import java.io.InterruptedIOException;
import java.util.Collections;
import java.util.List;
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
  private Rules() { }

  /** Installs the rules in one session. A second call changes nothing. */
  public static synchronized void install(SparkSession spark) {
    try {
      ExperimentalMethods methods = spark.experimental();
      List<Object> rules = Scala.list(methods, Optimizer.EXTRA_RULES, Object.class);
      if (rules.stream().noneMatch(SortPushDown.class::isInstance)) {
        Collections.addAll(rules, new SortPushDown(), new PlanPushDown());
        Scala.setList(methods, Optimizer.EXTRA_RULES, rules);
      }
    } catch (RuntimeException | LinkageError unknownSpark) {
      Optimizer.noteUnknown(unknownSpark);
    }
  }

  /** Installs the rules in every session. */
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

  /** On a Spark whose internals are not as expected, a plan stays as it is. */
  static LogicalPlan guarded(LogicalPlan plan, UnaryOperator<LogicalPlan> rule) {
    try {
      return rule.apply(plan);
    } catch (Exception | LinkageError unknownSpark) {
      if (unknownSpark instanceof QSException || unknownSpark instanceof InterruptedIOException) {
        throw unknownSpark;
      }
      Optimizer.noteUnknown(unknownSpark);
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
}
