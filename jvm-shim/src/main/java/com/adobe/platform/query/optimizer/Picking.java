package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Plans;
import com.adobe.platform.query.read.DatasetScan;
import com.adobe.platform.query.read.PickedScan;
import java.util.List;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Repartition;
import org.apache.spark.sql.catalyst.plans.logical.V2WriteCommand;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;

/** Puts a {@link PickedScan} in place of a projection of a scan, or of a scan that feeds one of our writes. */
final class Picking {
  private Picking() { }

  /** Gives the same node if there is nothing to gain. */
  static LogicalPlan of(LogicalPlan plan) {
    Object target = plan instanceof V2WriteCommand ? ((V2WriteCommand) plan).table() : null;
    Object table = target instanceof DataSourceV2Relation ? ((DataSourceV2Relation) target).table() : null;
    if (table instanceof ColumnSink && ((ColumnSink) table).takesColumns()) {
      return Plans.mapChildren(plan, Picking::forWrite);
    }
    return plan instanceof Project ? picked(plan, false) : plan;
  }

  static boolean isPicked(LogicalPlan plan) {
    return plan instanceof DataSourceV2ScanRelation && ((DataSourceV2ScanRelation) plan).scan() instanceof PickedScan;
  }

  /** A `coalesce` passes each row on as it is. */
  private static LogicalPlan forWrite(LogicalPlan input) {
    boolean isCoalesce = input instanceof Repartition && !((Repartition) input).shuffle();
    return isCoalesce ? Plans.mapChildren(input, Picking::forWrite) : picked(input, true);
  }

  private static LogicalPlan picked(LogicalPlan plan, boolean isForWrite) {
    LogicalPlan leaf = plan instanceof Project ? ((Project) plan).child() : plan;
    DatasetScan scan = PlanOffer.scanOf(leaf);
    List<List<Integer>> paths = scan == null ? null : scan.renewed().picks(new PlanOffer(plan, false).plan, isForWrite);
    return paths == null ? plan : PlanPushDown.relation(
        (DataSourceV2ScanRelation) leaf, new PickedScan(scan, plan.schema(), paths, isForWrite), plan);
  }
}
