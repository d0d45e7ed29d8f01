package com.adobe.platform.query.read;

import com.adobe.platform.query.compat.RowView;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.read.PartitionReader;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/** Hands Spark rows that the library has laid out. Each is valid until the next is asked for, as Spark's own are. */
final class RowReader implements PartitionReader<InternalRow> {
  static final StructType BLOCK = new StructType().add("row", DataTypes.BinaryType);

  private final BatchReader blocks;
  private final RowView view;
  /** The current block, whose integers are the offsets of its rows. */
  private ArrowVector rows;
  private int count;
  private int next;

  RowReader(BatchReader blocks, int fields) {
    this.blocks = blocks;
    view = new RowView(fields);
  }

  @Override
  public boolean next() {
    while (next == count) {
      if (!blocks.next()) {
        return false;
      }
      rows = (ArrowVector) blocks.get().column(0);
      count = blocks.get().numRows();
      next = 0;
      view.load(rows.bytesBefore(count));
    }
    view.pointTo(rows.getInt(next), rows.getInt(++next));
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
