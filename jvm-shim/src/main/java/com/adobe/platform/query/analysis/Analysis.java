package com.adobe.platform.query.analysis;

import com.adobe.platform.query.compat.Internals;
import com.adobe.platform.query.compat.Plans;
import com.adobe.platform.query.compat.SparkCache;
import com.adobe.platform.query.session.Invalidation;
import java.util.Collections;
import java.util.Set;
import java.util.WeakHashMap;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;

/** Our one rule of analysis. */
public final class Analysis extends Rule<LogicalPlan> {
  private static final Set<SparkSession> RUNNING_IN =
      Collections.synchronizedSet(Collections.newSetFromMap(new WeakHashMap<>()));

  private final SparkSession spark;

  public Analysis(SparkSession spark) {
    this.spark = spark;
  }

  /** Whether the rule has run in a session. One that is added during an analysis has no part in that analysis. */
  public static boolean runsIn(SparkSession spark) {
    return RUNNING_IN.contains(spark);
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    LogicalPlan whole = new AdobeFunctions(spark).expandIn(plan);
    return Internals.guarded(() -> {
      if (SparkCache.isRefreshing()) {
        Plans.tables(whole, Invalidation.Dependent.class).forEach(Invalidation.Dependent::refresh);
      }
      // On Spark 3.5 a load may not know its session, so the functions also come with each plan of ours.
      Plans.tables(whole, Invalidation.Dependent.class).findAny().ifPresent(table -> AdobeFunctions.register(spark));
      LogicalPlan told = StreamColumns.tellSources(RowChanges.narrow(InsertColumns.tellTargets(whole)));
      RUNNING_IN.add(spark);
      return told;
    }, whole);
  }
}
