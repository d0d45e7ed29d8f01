package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.analysis.AdobeFunctions;
import com.adobe.platform.query.analysis.Analysis;
import com.adobe.platform.query.analysis.StoredTables;
import com.adobe.platform.query.compat.Internals;
import com.adobe.platform.query.compat.Scala;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.concurrent.Executors;
import java.util.function.Consumer;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.analysis.Analyzer;

/**
 * The one installer of our rules. They go into a session's extensions, which its clones and its siblings share. Spark
 * asks those for the optimizer's rules with each plan, but for the analyzer's only once, so a running one is caught up.
 */
public final class Rules {
  private static final String RESOLUTION_RULES = "extendedResolutionRules";
  private static final String OPTIMIZATIONS = "extraOptimizations";
  private static final Set<SparkSessionExtensions> INJECTED = Collections.newSetFromMap(new WeakHashMap<>());

  private Rules() { }

  /** Installs the rules in a running session. A second call changes nothing. */
  public static synchronized void install(SparkSession spark) {
    attempt(() -> inject((SparkSessionExtensions) Scala.get(spark, "extensions"), session -> { }));
    attempt(() -> catchUpAnalyzer(spark));
    attempt(() -> AdobeFunctions.register(spark));
    attempt(() -> addToOptimizer(spark));
  }

  /** Installs the rules in sessions to come. `first` runs as each one makes its analyzer. */
  public static synchronized void inject(SparkSessionExtensions extensions, Consumer<SparkSession> first) {
    if (INJECTED.add(extensions)) {
      extensions.injectResolutionRule(Scala.function(spark -> {
        attempt(() -> first.accept(spark));
        return new Analysis(spark);
      }));
      // No injected rule runs after scans are built. But this builder runs just before the optimizer lists the
      // session's extra rules, which do.
      extensions.injectPreCBORule(Scala.function(spark -> {
        attempt(() -> addToOptimizer(spark));
        return new TranslationGuard();
      }));
    }
  }

  /** Whether the policies see each whole plan of a session. */
  public static boolean judgesPlans(SparkSession spark) {
    return Scala.list(spark.experimental(), OPTIMIZATIONS, Object.class).stream()
        .anyMatch(PolicyCheck.class::isInstance);
  }

  private static void catchUpAnalyzer(SparkSession spark) {
    Analyzer analyzer = spark.sessionState().analyzer();
    addMissing(analyzer, RESOLUTION_RULES, false, new Analysis(spark));
    if (spark.version().startsWith("3.")) {
      addMissing(analyzer, RESOLUTION_RULES, true, new StoredTables(spark));
    }
  }

  private static synchronized void addToOptimizer(SparkSession spark) {
    addMissing(spark.experimental(), OPTIMIZATIONS, false, new PolicyCheck());
    addMissing(spark.experimental(), OPTIMIZATIONS, false, new PlanPushDown());
    addMissing(spark.experimental(), "extraStrategies", false, new WholeRows());
  }

  private static void addMissing(Object owner, String list, boolean goesFirst, Object rule) {
    List<Object> all = Scala.list(owner, list, Object.class);
    if (all.stream().noneMatch(rule.getClass()::isInstance)) {
      all.add(goesFirst ? 0 : all.size(), rule);
      Scala.setList(owner, list, all);
    }
  }

  /** A step that this Spark does not allow costs only its own rules. */
  private static void attempt(Runnable step) {
    Internals.guarded(Executors.callable(step), null);
  }
}
