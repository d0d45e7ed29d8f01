package com.adobe.platform.query.analysis;

import com.adobe.platform.query.compat.Plans;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.streaming.StreamingRelationV2;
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
    return plan.isStreaming() ? Plans.mapChildren(plan, StreamColumns::tellSources) : plan;
  }
}
