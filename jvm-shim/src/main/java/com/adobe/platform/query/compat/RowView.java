package com.adobe.platform.query.compat;

import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;

/** An `UnsafeRow` that moves over a block of rows. The block is a copy, so that no row points to freed memory. */
public final class RowView {
  private final UnsafeRow row;
  private byte[] block = new byte[0];

  public RowView(int fields) {
    row = new UnsafeRow(fields);
  }

  /** Overwrites the last block. */
  public void load(UTF8String rows) {
    // A row that filled the array would hand out the array itself as its bytes.
    if (rows.numBytes() >= block.length) {
      block = new byte[(int) Math.min(rows.numBytes() * 9L / 8 + 8, Integer.MAX_VALUE - 8)];
    }
    Platform.copyMemory(rows.getBaseObject(), rows.getBaseOffset(), block, Platform.BYTE_ARRAY_OFFSET, rows.numBytes());
  }

  public void pointTo(int start, int end) {
    row.pointTo(block, Platform.BYTE_ARRAY_OFFSET + (long) start, end - start);
  }

  public InternalRow row() {
    return row;
  }
}
