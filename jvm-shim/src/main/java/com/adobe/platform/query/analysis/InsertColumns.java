package com.adobe.platform.query.analysis;

import com.adobe.platform.query.compat.Plans;
import com.adobe.platform.query.compat.Scala;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.V2WriteCommand;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.apache.spark.sql.types.StructType;

/** Tells the target of an insert whether its columns are matched by name or by position, which Spark does not. */
public final class InsertColumns {
  /** An insert's target, before we know whether its columns match by name or by position. */
  public interface Target {
    void noteByName();

    /** A table whose columns Spark can match to these by their positions. */
    Table byPosition(StructType columns);
  }

  private InsertColumns() { }

  static LogicalPlan tellTargets(LogicalPlan plan) {
    return plan.resolveOperators(
        Scala.partial(InsertColumns::isInsert, write -> (LogicalPlan) tell((V2WriteCommand) write)));
  }

  private static boolean isInsert(LogicalPlan node) {
    return node instanceof V2WriteCommand && isTarget((LogicalPlan) ((V2WriteCommand) node).table())
        && ((V2WriteCommand) node).query().resolved();
  }

  private static boolean isTarget(LogicalPlan plan) {
    return plan instanceof DataSourceV2Relation && ((DataSourceV2Relation) plan).table() instanceof Target;
  }

  private static V2WriteCommand tell(V2WriteCommand write) {
    DataSourceV2Relation relation = (DataSourceV2Relation) write.table();
    Target target = (Target) relation.table();
    if (write.isByName()) {
      target.noteByName();
      return write;
    }
    return write.withNewTable(Plans.withTable(relation, target.byPosition(write.query().schema())));
  }
}
