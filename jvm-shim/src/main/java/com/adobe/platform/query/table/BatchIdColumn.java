package com.adobe.platform.query.table;

import com.adobe.platform.query.analysis.Condition;
import org.apache.spark.sql.connector.catalog.MetadataColumn;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/** The hidden column of a dataset. */
final class BatchIdColumn implements MetadataColumn {
  @Override
  public String name() {
    return Condition.BATCH_ID;
  }

  @Override
  public DataType dataType() {
    return DataTypes.StringType;
  }
}
