package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.Optimizer;
import com.adobe.platform.query.compat.Scala;
import java.io.InterruptedIOException;
import java.lang.reflect.Field;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.ExperimentalMethods;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.analysis.Analyzer;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import scala.runtime.AbstractFunction1;

/** Puts our rules into Spark's analyzer, optimizer and planner. */
public final class Rules {
  private static final String RESOLUTION_RULES = "extendedResolutionRules";
  private static final String STRATEGIES = "extraStrategies";
  private static final Set<SparkSessionExtensions> GUARDED = Collections.newSetFromMap(new WeakHashMap<>());

  private Rules() { }

  /** Installs the rules in one session. A second call changes nothing. */
  public static synchronized void install(SparkSession spark) {
    try {
      ExperimentalMethods methods = spark.experimental();
      List<Object> rules = Scala.list(methods, Optimizer.EXTRA_RULES, Object.class);
      if (rules.stream().noneMatch(PlanPushDown.class::isInstance)) {
        Collections.addAll(rules, new PolicyCheck(), new PlanPushDown());
        Scala.setList(methods, Optimizer.EXTRA_RULES, rules);
      }
      List<Object> strategies = Scala.list(methods, STRATEGIES, Object.class);
      if (strategies.stream().noneMatch(WholeRows.class::isInstance)) {
        strategies.add(new WholeRows());
        Scala.setList(methods, STRATEGIES, strategies);
      }
    } catch (RuntimeException | LinkageError unknownSpark) {
      Optimizer.noteUnknown(unknownSpark);
    }
  }

  /** Gives a running session our rules of analysis. */
  public static void installAnalysis(SparkSession spark) {
    changeAnalysis(spark, AdobeFunctions.class,
        rules -> Collections.addAll(rules, new AdobeFunctions(spark), new InsertColumns(spark)));
  }

  /** For a session of Spark 3 that has read one of our tables from its own catalog. */
  public static void installStoredTables(SparkSession spark, StoredTables.Maker maker) {
    changeAnalysis(spark, StoredTables.class, rules -> rules.add(0, new StoredTables(spark, maker)));
  }

  /** Changes an analyzer's rules unless they have one of a class. Spark has no way to add to an analyzer. */
  private static synchronized void changeAnalysis(SparkSession spark, Class<?> added, Consumer<List<Object>> change) {
    try {
      Analyzer analyzer = spark.sessionState().analyzer();
      List<Object> rules = Scala.list(analyzer, RESOLUTION_RULES, Object.class);
      if (rules.stream().noneMatch(added::isInstance)) {
        Field field = analyzer.getClass().getDeclaredField(RESOLUTION_RULES);
        field.setAccessible(true);
        change.accept(rules);
        field.set(analyzer, Scala.seq(rules));
      }
    } catch (ReflectiveOperationException | RuntimeException | AssertionError | LinkageError unknownSpark) {
      Optimizer.noteUnknown(unknownSpark);
    }
  }

  /** Installs the rules in every session. */
  public static synchronized void inject(SparkSessionExtensions extensions) {
    // No injected rule runs after scans are built. But this builder runs just before the optimizer lists the
    // session's extra rules, which do.
    injectGuard(extensions, Rules::install);
    injectAnalysis(extensions, AdobeFunctions::new);
    injectAnalysis(extensions, InsertColumns::new);
  }

  private static void injectAnalysis(
      SparkSessionExtensions extensions, Function<SparkSession, Rule<LogicalPlan>> make) {
    extensions.injectResolutionRule(new AbstractFunction1<SparkSession, Rule<LogicalPlan>>() {
      @Override
      public Rule<LogicalPlan> apply(SparkSession spark) {
        try {
          return make.apply(spark);
        } catch (RuntimeException | AssertionError | LinkageError unknownSpark) {
          Optimizer.noteUnknown(unknownSpark);
          return new Rule<LogicalPlan>() {
            @Override
            public LogicalPlan apply(LogicalPlan plan) {
              return plan;
            }
          };
        }
      }
    });
  }

  /** Installs {@link TranslationGuard} in a running session, and in those that share its extensions. */
  public static synchronized void installGuard(SparkSession spark) {
    try {
      Object extensions = spark.getClass().getMethod("extensions").invoke(spark);
      if (!GUARDED.contains(extensions)) {
        injectGuard((SparkSessionExtensions) extensions, session -> { });
      }
    } catch (ReflectiveOperationException | RuntimeException | LinkageError unknownSpark) {
      Optimizer.noteUnknown(unknownSpark);
    }
  }

  /** The optimizer calls the builder for each plan. */
  private static void injectGuard(SparkSessionExtensions extensions, Consumer<SparkSession> first) {
    GUARDED.add(extensions);
    extensions.injectPreCBORule(new AbstractFunction1<SparkSession, Rule<LogicalPlan>>() {
      @Override
      public Rule<LogicalPlan> apply(SparkSession spark) {
        first.accept(spark);
        return new TranslationGuard();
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

  static <T extends TreeNode<T>> T mapChildren(TreeNode<T> parent, UnaryOperator<T> change) {
    return parent.mapChildren(Scala.function(change));
  }
}
