package com.adobe.platform.query.read;

import com.adobe.platform.query.compat.RowView;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.read.PartitionReader;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/**
 * Hands Spark rows that the library has laid out, in place. Each is valid until the next is asked for: Spark puts a
 * projection above every scan of rows, which copies them.
 */
final class RowReader implements PartitionReader<InternalRow> {
  static final StructType BLOCK = new StructType().add("row", DataTypes.BinaryType);

  private final BatchReader blocks;
  private final RowView view;
  private int next;

  RowReader(BatchReader blocks, int fields) {
    this.blocks = blocks;
    view = new RowView(fields);
  }

  @Override
  public boolean next() {
    while (next == blocks.get().numRows()) {
      if (!blocks.next()) {
        return false;
      }
      next = 0;
    }
    view.pointTo(blocks.get().column(0).getUTF8String(next++));
    return true;
  }

  @Override
  public InternalRow get() {
    return view.row();
  }

  @Override
  public CustomTaskMetric[] currentMetricsValues() {
    return blocks.currentMetricsValues();
  }

  @Override
  public void close() {
    blocks.close();
  }
}
