package com.adobe.platform.query.analysis;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.Plans;
import com.adobe.platform.query.compat.Scala;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.MergeIntoTable;
import org.apache.spark.sql.catalyst.plans.logical.OverwriteByExpression;
import org.apache.spark.sql.catalyst.plans.logical.SubqueryAlias;
import org.apache.spark.sql.catalyst.plans.logical.UpdateTable;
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
    refuseRowChanges(plan);
    return plan.resolveOperators(
        Scala.partial(InsertColumns::isInsert, write -> (LogicalPlan) tell((V2WriteCommand) write)));
  }

  private static boolean isInsert(LogicalPlan node) {
    return node instanceof V2WriteCommand && isTarget((LogicalPlan) ((V2WriteCommand) node).table())
        && ((V2WriteCommand) node).query().resolved();
  }

  /** Spark does not resolve the columns of a table that takes any, and would blame those for such a statement. */
  private static void refuseRowChanges(LogicalPlan plan) {
    if ((plan instanceof MergeIntoTable || plan instanceof UpdateTable) && isTarget(Plans.children(plan).get(0))) {
      throw refusal(plan instanceof UpdateTable ? "UPDATE" : "MERGE");
    }
    if (plan instanceof OverwriteByExpression && isTarget((LogicalPlan) ((OverwriteByExpression) plan).table())
        && !isTrue(((OverwriteByExpression) plan).deleteExpr())) {
      throw refusal("REPLACE WHERE, or an overwrite with a condition,");
    }
  }

  private static boolean isTarget(LogicalPlan plan) {
    return plan instanceof SubqueryAlias ? isTarget(((SubqueryAlias) plan).child())
        : plan instanceof DataSourceV2Relation && ((DataSourceV2Relation) plan).table() instanceof Target;
  }

  private static boolean isTrue(Expression condition) {
    return condition.resolved() && condition.foldable() && Boolean.TRUE.equals(condition.eval(null));
  }

  private static QSException refusal(String statement) {
    return new QSException(QSException.Kind.Usage, statement + " is not supported, since a dataset loses only whole "
        + "batches. Nothing was written. Append, or use INSERT OVERWRITE with the rows to keep and the new ones.");
  }

  private static V2WriteCommand tell(V2WriteCommand write) {
    DataSourceV2Relation relation = (DataSourceV2Relation) write.table();
    Target target = (Target) relation.table();
    if (write.isByName()) {
      target.noteByName();
      return write;
    }
    Table exact = target.byPosition(write.query().schema());
    Object columns = DataSourceV2Relation.create(exact, relation.catalog(), relation.identifier()).productElement(1);
    // The options are those of the statement's WITH clause.
    return write.withNewTable(Scala.make(DataSourceV2Relation.class, exact, columns, relation.catalog(),
        relation.identifier(), relation.options()));
  }
}
