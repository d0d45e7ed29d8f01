package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Scala;
import java.util.Map;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.QualifiedTableName;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.SessionCatalog;
import org.apache.spark.sql.catalyst.catalog.UnresolvedCatalogRelation;
import org.apache.spark.sql.catalyst.plans.logical.InsertIntoStatement;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.datasources.DataSourceUtils;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation$;
import org.apache.spark.sql.sources.BaseRelation;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;
import scala.Option;
import scala.runtime.AbstractPartialFunction;

/**
 * Gives each read of a table in Spark 3's own catalog its own options. Spark keeps the relation of a table's first
 * read, with that read's options, and serves every later read from it. This rule runs before Spark looks there.
 */
public final class StoredTables extends Rule<LogicalPlan> {
  /** The relation of one of our stored tables. */
  public interface Relation {
    /** Whether a relation that was made now with these options would give the same rows. */
    boolean serves(Map<String, String> options);
  }

  /** Makes a relation. The schema is null if the table has none of its own. */
  public interface Maker {
    BaseRelation make(Map<String, String> options, StructType schema);
  }

  private final SparkSession spark;
  private final Maker maker;

  StoredTables(SparkSession spark, Maker maker) {
    this.spark = spark;
    this.maker = maker;
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    return plan.resolveOperators(new AbstractPartialFunction<LogicalPlan, LogicalPlan>() {
      @Override
      public boolean isDefinedAt(LogicalPlan node) {
        return isOurs(node) || node instanceof InsertIntoStatement && isOurs(((InsertIntoStatement) node).table());
      }

      @Override
      public LogicalPlan apply(LogicalPlan node) {
        LogicalPlan named = node instanceof InsertIntoStatement ? ((InsertIntoStatement) node).table() : node;
        UnresolvedCatalogRelation table = (UnresolvedCatalogRelation) named;
        if (node == table && !table.options().isEmpty()) {
          return apart(table);
        }
        dropIfOutdated(table.tableMeta());
        return node;
      }
    });
  }

  private static boolean isOurs(LogicalPlan node) {
    if (!(node instanceof UnresolvedCatalogRelation) || node.isStreaming()) {
      return false;
    }
    Option<String> provider = ((UnresolvedCatalogRelation) node).tableMeta().provider();
    return provider.isDefined() && provider.get().matches("(?i)aep|com[.]adobe[.]platform[.](query|dataset).*");
  }

  /** A relation that Spark does not keep. */
  private LogicalPlan apart(UnresolvedCatalogRelation read) {
    CatalogTable table = read.tableMeta();
    StructType schema = table.schema().isEmpty() ? null : table.schema();
    return LogicalRelation$.MODULE$.apply(maker.make(optionsOf(table, read.options()), schema), table);
  }

  private void dropIfOutdated(CatalogTable table) {
    SessionCatalog catalog = spark.sessionState().catalog();
    QualifiedTableName name = new QualifiedTableName(table.database(), table.identifier().table());
    LogicalPlan kept = catalog.getCachedTable(name);
    Object relation = kept instanceof LogicalRelation ? ((LogicalRelation) kept).relation() : null;
    if (relation instanceof Relation
        && !((Relation) relation).serves(optionsOf(table, CaseInsensitiveStringMap.empty()))) {
      catalog.invalidateCachedTable(name);
    }
  }

  private static Map<String, String> optionsOf(CatalogTable table, CaseInsensitiveStringMap ofRead) {
    return Scala.map(DataSourceUtils.generateDatasourceOptions(ofRead, table));
  }
}
