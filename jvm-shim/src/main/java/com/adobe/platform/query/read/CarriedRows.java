package com.adobe.platform.query.read;

import com.adobe.platform.query.compat.CarriedRow;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.read.PartitionReader;

/** Hands Spark a scan's rows on their way to one of our writes. Spark counts them, and copies none. */
final class CarriedRows implements PartitionReader<InternalRow> {
  private final BatchReader batches;
  private final CarriedRow row = new CarriedRow();
  private int position = -1;

  CarriedRows(BatchReader batches) {
    this.batches = batches;
  }

  @Override
  public boolean next() {
    for (position++; position >= row.rowsOfBatch; position = 0) {
      if (!batches.next()) {
        return false;
      }
      row.batch = batches.handle();
      row.rowsOfBatch = batches.get().numRows();
    }
    return true;
  }

  @Override
  public InternalRow get() {
    return row.showing(batches.get().getRow(position));
  }

  @Override
  public CustomTaskMetric[] currentMetricsValues() {
    return batches.currentMetricsValues();
  }

  @Override
  public void close() {
    batches.close();
  }
}
