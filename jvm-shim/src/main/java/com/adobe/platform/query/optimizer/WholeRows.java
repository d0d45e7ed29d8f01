package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Internals;
import com.adobe.platform.query.compat.Plans;
import com.adobe.platform.query.compat.Scala;
import com.adobe.platform.query.read.DatasetScan;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.execution.datasources.v2.BatchScanExec;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Strategy;
import scala.collection.immutable.Seq;

/**
 * Plans a scan of rows without the projection that Spark puts above it. That is there to make `UnsafeRow`s, which ours
 * already are, and it copies each field to do so. A scan that {@link Picking} has made needs none either.
 */
final class WholeRows extends SparkStrategy {
  /** The operators that take whole rows. Others read the fields that they need, as quickly from columns. */
  private static final List<String> TAKERS = Arrays.asList("ReturnAnswer", "AppendData", "OverwriteByExpression",
      "OverwritePartitionsDynamic", "WriteFiles", "Repartition", "RepartitionByExpression", "RebalancePartitions",
      "Sort", "Union");

  /** Scala 2.13 calls this method, and 2.12 the bridge to it that javac adds. Spark asks from the root down. */
  @Override
  @SuppressWarnings("unchecked") // Scala.seq gives an immutable list of what it is given.
  public Seq<SparkPlan> apply(LogicalPlan plan) {
    return (Seq<SparkPlan>) Scala.seq(Internals.guarded(() -> candidates(plan), Collections.emptyList()));
  }

  /** An empty list leaves the node to Spark. */
  private static List<SparkPlan> candidates(LogicalPlan node) throws ReflectiveOperationException {
    LogicalPlan plan = Picking.of(node);
    if (TAKERS.contains(plan.nodeName())) {
      Plans.children(plan).stream().map(PlanOffer::scanOf).filter(Objects::nonNull)
          .forEach(taken -> taken.givesRows(true));
    }
    DatasetScan scan = PlanOffer.scanOf(plan);
    if (plan == node && !Picking.isPicked(plan) && (scan == null || !scan.givesRows(false))) {
      return Collections.emptyList();
    }
    Object sparks = Scala.make(DataSourceV2Strategy.class, SparkSession.active());
    Object planned = DataSourceV2Strategy.class.getMethod("apply", LogicalPlan.class).invoke(sparks, plan);
    return Scala.list((scala.collection.Iterable<?>) planned).stream().map(one -> withoutCopy((SparkPlan) one))
        .collect(Collectors.toList());
  }

  private static SparkPlan withoutCopy(SparkPlan plan) {
    SparkPlan below = plan instanceof ProjectExec ? ((ProjectExec) plan).child() : null;
    boolean onlyCopies = below instanceof BatchScanExec
        && Scala.list(plan, "projectList", Object.class).equals(Scala.list(below, "output", Object.class));
    return onlyCopies ? below : plan;
  }
}
