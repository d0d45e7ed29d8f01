package com.adobe.platform.query.table;

import com.adobe.platform.query.analysis.Condition;
import java.util.Set;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.connector.catalog.SupportsDeleteV2;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** The rows of a table that one statement deletes or replaces. */
final class DatasetPart implements SupportsRead, SupportsWrite, SupportsDeleteV2 {
  private final DatasetTable whole;
  private final Condition condition;

  DatasetPart(DatasetTable whole, Condition condition) {
    this.whole = whole;
    this.condition = condition;
  }

  @Override
  public String name() {
    return whole.name() + " where " + condition.text;
  }

  @Override
  @SuppressWarnings("deprecation") // Spark 3.5 still declares it abstract.
  public StructType schema() {
    return whole.schema();
  }

  @Override
  public Set<TableCapability> capabilities() {
    return whole.capabilities();
  }

  /** Spark plans a scan for a DELETE, and never runs it. */
  @Override
  public ScanBuilder newScanBuilder(CaseInsensitiveStringMap options) {
    return whole.newScanBuilder(options);
  }

  @Override
  public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
    return whole.write(info, SaveMode.Overwrite, condition);
  }

  @Override
  public void deleteWhere(Predicate[] placeholder) {
    whole.delete(condition);
  }

  @Override
  public String toString() {
    return name();
  }
}
