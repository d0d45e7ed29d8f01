package com.adobe.platform.query.read;

import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.SupportsPushDownRequiredColumns;
import org.apache.spark.sql.types.StructType;

/** Takes only the choice of columns, so Spark translates no filter or aggregate for the scan. */
final class ColumnScanBuilder implements SupportsPushDownRequiredColumns {
  private final DatasetScanBuilder builder;

  ColumnScanBuilder(DatasetScanBuilder builder) {
    this.builder = builder;
  }

  @Override
  public void pruneColumns(StructType required) {
    builder.pruneColumns(required);
  }

  @Override
  public Scan build() {
    return builder.build();
  }
}
