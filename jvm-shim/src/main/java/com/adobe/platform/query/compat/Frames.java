package com.adobe.platform.query.compat;

import java.util.Arrays;
import java.util.List;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Repartition;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;
import org.apache.spark.sql.internal.SQLConf;

/** What a write needs to know of a frame's plan. */
public final class Frames {
  /** Operators that keep the number of rows. */
  private static final List<String> SIZE_KEEPING =
      Arrays.asList("Project", "Repartition", "RepartitionByExpression", "Sort", "Union");

  private Frames() { }

  /** Spark keeps only the outer of two coalesces, so ours must not cover a tighter one of the user's. */
  public static Dataset<Row> atMost(Dataset<Row> frame, int tasks) {
    LogicalPlan plan = frame.queryExecution().optimizedPlan();
    return plan instanceof Repartition && ((Repartition) plan).numPartitions() <= tasks ? frame : frame.coalesce(tasks);
  }

  /** Null unless Spark's estimate is sound: after a join or a filter it can be too large by any factor. */
  public static Double size(Dataset<Row> frame) {
    LogicalPlan plan = frame.queryExecution().optimizedPlan();
    return isSized(plan) ? plan.stats().sizeInBytes().doubleValue() : null;
  }

  private static boolean isSized(LogicalPlan plan) {
    List<LogicalPlan> children = Scala.list(plan, "children", LogicalPlan.class);
    if (children.isEmpty()) {
      // A scan's estimate ignores what was pushed into it.
      return !(plan instanceof DataSourceV2ScanRelation)
          && plan.stats().sizeInBytes().doubleValue() < SQLConf.get().defaultSizeInBytes();
    }
    return SIZE_KEEPING.contains(plan.nodeName()) && children.stream().allMatch(Frames::isSized);
  }
}
