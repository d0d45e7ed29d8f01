package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Scala;
import java.util.Collections;
import java.util.Set;
import java.util.WeakHashMap;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.V2WriteCommand;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.apache.spark.sql.types.StructType;
import scala.runtime.AbstractPartialFunction;

/** Tells the target of an insert whether its columns are matched by name or by position, which Spark does not. */
public final class InsertColumns extends Rule<LogicalPlan> {
  private static final Set<SparkSession> RUNNING_IN =
      Collections.synchronizedSet(Collections.newSetFromMap(new WeakHashMap<>()));

  /** A table that takes any columns until it is told. */
  public interface Target {
    void noteByName();

    /** A table whose columns Spark can match to these by their positions. */
    Table byPosition(StructType columns);
  }

  private final SparkSession spark;

  InsertColumns(SparkSession spark) {
    this.spark = spark;
  }

  /** Whether the rule has run in a session. One that is added during an analysis has no part in that analysis. */
  public static boolean runsIn(SparkSession spark) {
    return RUNNING_IN.contains(spark);
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    return Rules.guarded(plan, whole -> {
      LogicalPlan resolved = whole.resolveOperators(new AbstractPartialFunction<LogicalPlan, LogicalPlan>() {
        @Override
        public boolean isDefinedAt(LogicalPlan node) {
          Object target = node instanceof V2WriteCommand ? ((V2WriteCommand) node).table() : null;
          return target instanceof DataSourceV2Relation && ((DataSourceV2Relation) target).table() instanceof Target
              && ((V2WriteCommand) node).query().resolved();
        }

        @Override
        public LogicalPlan apply(LogicalPlan write) {
          return (LogicalPlan) tell((V2WriteCommand) write);
        }
      });
      RUNNING_IN.add(spark);
      return resolved;
    });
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
