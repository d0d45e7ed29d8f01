package com.adobe.platform.query.compat;

import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.types.UTF8String;

/** An `UnsafeRow` over bytes that someone else owns. */
public final class RowView {
  private final UnsafeRow row;

  public RowView(int fields) {
    row = new UnsafeRow(fields);
  }

  public void pointTo(UTF8String bytes) {
    row.pointTo(bytes.getBaseObject(), bytes.getBaseOffset(), bytes.numBytes());
  }

  public InternalRow row() {
    return row;
  }
}
