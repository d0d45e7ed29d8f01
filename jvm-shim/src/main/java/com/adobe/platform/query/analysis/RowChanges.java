package com.adobe.platform.query.analysis;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.Plans;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.plans.logical.DeleteFromTable;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.MergeIntoTable;
import org.apache.spark.sql.catalyst.plans.logical.OverwriteByExpression;
import org.apache.spark.sql.catalyst.plans.logical.OverwritePartitionsDynamic;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.SubqueryAlias;
import org.apache.spark.sql.catalyst.plans.logical.UpdateTable;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;

/**
 * The statements that change only some rows. Spark gives a source few conditions, so the table is handed its own. The
 * statement is left with FALSE, which a table that has somehow lost its condition refuses.
 */
public final class RowChanges {
  /** A table that can lose some of its rows. */
  public interface Target {
    /** A table whose overwrite or DELETE takes only these rows. */
    Table narrowedTo(Condition condition);
  }

  private RowChanges() { }

  /** The optimizer calls this too, for a session's first statement, whose analysis began without our rules. */
  public static LogicalPlan narrow(LogicalPlan plan) {
    if (plan instanceof DeleteFromTable) {
      return narrow(plan, ((DeleteFromTable) plan).table(), ((DeleteFromTable) plan).condition());
    }
    if (plan instanceof OverwriteByExpression) {
      OverwriteByExpression write = (OverwriteByExpression) plan;
      return narrow(plan, (LogicalPlan) write.table(), write.deleteExpr());
    }
    if (plan instanceof MergeIntoTable || plan instanceof UpdateTable) {
      refuse(plan instanceof UpdateTable ? "UPDATE" : "MERGE", Plans.children(plan).get(0));
    } else if (plan instanceof OverwritePartitionsDynamic) {
      refuse("A dynamic partition overwrite", (LogicalPlan) ((OverwritePartitionsDynamic) plan).table());
    }
    return Plans.mapChildren(plan, RowChanges::narrow);
  }

  private static LogicalPlan narrow(LogicalPlan statement, LogicalPlan target, Expression condition) {
    LogicalPlan inner = target;
    Expression whole = condition;
    // The optimizer of Spark 4.0 to 4.2 moves a part of BETWEEN into a projection, even below a DELETE.
    for (; inner instanceof Project && inner.schema().catalogString().contains("_common_expr");
        inner = ((Project) inner).child()) {
      whole = Condition.below((Project) inner, whole);
    }
    DataSourceV2Relation relation = ours(inner);
    if (relation == null || !statement.resolved() || Literal.TrueLiteral().equals(condition)) {
      return statement;
    }
    Table part = ((Target) relation.table()).narrowedTo(Condition.of(whole));
    return Plans.withField(Plans.withField(statement, target, Plans.withTable(relation, part)), condition,
        Literal.FalseLiteral());
  }

  private static DataSourceV2Relation ours(LogicalPlan plan) {
    if (plan instanceof SubqueryAlias) {
      return ours(Plans.children(plan).get(0));
    }
    boolean isOurs = plan instanceof DataSourceV2Relation && ((DataSourceV2Relation) plan).table() instanceof Target;
    return isOurs ? (DataSourceV2Relation) plan : null;
  }

  private static void refuse(String statement, LogicalPlan target) {
    if (ours(target) != null) {
      throw new QSException(QSException.Kind.Usage, statement + " is not supported, since a dataset loses only whole "
          + "batches. Nothing was written. Use REPLACE WHERE, `replaceWhere` or DELETE: see docs/guide/replacing.md.");
    }
  }
}
