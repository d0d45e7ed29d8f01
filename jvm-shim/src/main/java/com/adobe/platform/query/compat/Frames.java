package com.adobe.platform.query.compat;

import java.util.List;
import java.util.stream.Collectors;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Repartition;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;

/** The outline of a frame's optimized plan. The core decides what a write makes of that outline. */
public final class Frames {
  private Frames() { }

  /** The names of the operators above the plan's leaves. */
  public static List<String> operators(Dataset<?> frame) {
    return Plans.nodes(plan(frame)).stream().filter(node -> !Plans.children(node).isEmpty())
        .map(LogicalPlan::nodeName).distinct().collect(Collectors.toList());
  }

  /** Spark's estimate of the frame's size, or null unless each leaf knows its own. */
  public static Double bytes(Dataset<?> frame) {
    long unknown = JavaUtils.byteStringAsBytes(Confs.get("spark.sql.defaultSizeInBytes"));
    // The estimate of a V2 scan ignores what was pushed into the scan.
    boolean areKnown = Plans.nodes(plan(frame)).stream().filter(node -> Plans.children(node).isEmpty())
        .allMatch(leaf -> !(leaf instanceof DataSourceV2ScanRelation) && size(leaf) < unknown);
    return areKnown ? Math.min(size(plan(frame)), Double.MAX_VALUE) : null;
  }

  /** The number of partitions if the plan ends in a `coalesce` or a `repartition`, and otherwise null. */
  public static Integer partitions(Dataset<?> frame) {
    return plan(frame) instanceof Repartition ? ((Repartition) plan(frame)).numPartitions() : null;
  }

  private static LogicalPlan plan(Dataset<?> frame) {
    return frame.queryExecution().optimizedPlan();
  }

  private static double size(LogicalPlan plan) {
    return plan.stats().sizeInBytes().doubleValue();
  }
}
