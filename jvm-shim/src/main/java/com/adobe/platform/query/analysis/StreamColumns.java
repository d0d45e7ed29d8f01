package com.adobe.platform.query.analysis;

import com.adobe.platform.query.compat.Plans;
import com.adobe.platform.query.compat.Scala;
import java.util.List;
import org.apache.spark.sql.catalyst.analysis.Star;
import org.apache.spark.sql.catalyst.expressions.AttributeReference;
import org.apache.spark.sql.catalyst.expressions.NamedExpression$;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.SubqueryAlias;
import org.apache.spark.sql.catalyst.streaming.StreamingRelationV2;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.StructType;

/** Tells the source of a stream that the stream uses a hidden column. Spark expects that column, and does not ask. */
public final class StreamColumns {
  /** A table that has hidden columns. */
  public interface Source extends Table {
    /** The same table with these columns, of which none is hidden any more. */
    Table withColumns(StructType columns);
  }

  private StreamColumns() { }

  static LogicalPlan tellSources(LogicalPlan plan) {
    Table table = plan instanceof StreamingRelationV2 ? ((StreamingRelationV2) plan).table() : null;
    if (table instanceof Source && plan.schema().length() > table.columns().length) {
      return Plans.withField(plan, table, ((Source) table).withColumns(plan.schema()));
    }
    if (!plan.isStreaming()) {
      return plan;
    }
    LogicalPlan widened = lacksBatchId(plan) ? Plans.mapChildren(plan, StreamColumns::widen) : plan;
    return Plans.mapChildren(widened, StreamColumns::tellSources);
  }

  /** Spark 3.5 knows no hidden column of a stream, so a projection that names one is given it. */
  private static boolean lacksBatchId(LogicalPlan plan) {
    return plan instanceof Project && !plan.resolved() && ((Project) plan).child().resolved()
        && Scala.list(plan, "projectList", Object.class).stream().noneMatch(Star.class::isInstance)
        && Condition.namesBatchId(plan.references()) && !Condition.namesBatchId(plan.inputSet());
  }

  private static LogicalPlan widen(LogicalPlan plan) {
    if (plan instanceof StreamingRelationV2 && ((StreamingRelationV2) plan).table() instanceof Source) {
      List<Object> output = Scala.list(plan, "output", Object.class);
      output.add(Scala.make(AttributeReference.class, Condition.BATCH_ID, DataTypes.StringType, true, Metadata.empty(),
          NamedExpression$.MODULE$.newExprId()));
      return Plans.withField(plan, Scala.get(plan, "output"), Scala.seq(output));
    }
    boolean keepsColumns = plan instanceof Filter || plan instanceof SubqueryAlias;
    return keepsColumns ? Plans.mapChildren(plan, StreamColumns::widen) : plan;
  }
}
