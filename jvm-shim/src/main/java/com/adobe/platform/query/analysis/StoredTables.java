package com.adobe.platform.query.analysis;

import com.adobe.platform.query.compat.FrameRelation;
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
import org.apache.spark.sql.execution.datasources.DataSource;
import org.apache.spark.sql.execution.datasources.DataSourceUtils;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation$;
import org.apache.spark.sql.sources.SchemaRelationProvider;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;
import scala.Option;

/**
 * Gives each read of a table in Spark 3's own catalog its own options. Spark keeps the relation of a table's first
 * read, with that read's options, and serves every later read from it. This rule runs before Spark looks there.
 */
public final class StoredTables extends Rule<LogicalPlan> {
  private final SparkSession spark;

  public StoredTables(SparkSession spark) {
    this.spark = spark;
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    return plan.resolveOperators(Scala.partial(node -> isOurs(tableOf(node)), node -> {
      UnresolvedCatalogRelation table = (UnresolvedCatalogRelation) tableOf(node);
      if (node == table && !table.options().isEmpty()) {
        return apart(table);
      }
      dropIfOutdated(table.tableMeta());
      return node;
    }));
  }

  private static LogicalPlan tableOf(LogicalPlan node) {
    return node instanceof InsertIntoStatement ? ((InsertIntoStatement) node).table() : node;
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
    Class<?> format = DataSource.lookupDataSource(table.provider().get(), spark.sessionState().conf());
    return LogicalRelation$.MODULE$.apply(((SchemaRelationProvider) Scala.make(format)).createRelation(
        spark.sqlContext(), DataSourceUtils.generateDatasourceOptions(read.options(), table), schema), table);
  }

  private void dropIfOutdated(CatalogTable table) {
    SessionCatalog catalog = spark.sessionState().catalog();
    QualifiedTableName name = new QualifiedTableName(table.database(), table.identifier().table());
    LogicalPlan kept = catalog.getCachedTable(name);
    Object relation = kept instanceof LogicalRelation ? ((LogicalRelation) kept).relation() : null;
    Map<String, String> options =
        Scala.map(DataSourceUtils.generateDatasourceOptions(CaseInsensitiveStringMap.empty(), table));
    if (relation instanceof FrameRelation && !((FrameRelation) relation).serves(options)) {
      catalog.invalidateCachedTable(name);
    }
  }
}
