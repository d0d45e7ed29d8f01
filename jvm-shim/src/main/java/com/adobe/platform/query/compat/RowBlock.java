package com.adobe.platform.query.compat;

import java.util.function.ObjIntConsumer;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.Platform;

/** Gathers rows as the bytes of their `UnsafeRow`s, each after its length. */
public final class RowBlock {
  /** Few enough to be still in the processor's cache when the library copies them. */
  private static final int BLOCK_BYTES = 256 << 10;

  private final StructType schema;
  private final ObjIntConsumer<byte[]> receiver;
  private UnsafeProjection projection;
  private byte[] block = new byte[BLOCK_BYTES];
  private int used;

  /** `receiver` gets each full block, and its length. */
  public RowBlock(StructType schema, ObjIntConsumer<byte[]> receiver) {
    this.schema = schema;
    this.receiver = receiver;
  }

  public void add(InternalRow row) {
    if (!(row instanceof UnsafeRow) && projection == null) {
      projection = UnsafeProjection.create(schema);
    }
    UnsafeRow unsafe = row instanceof UnsafeRow ? (UnsafeRow) row : projection.apply(row);
    int size = unsafe.getSizeInBytes();
    if (size > block.length - used - 4) {
      flush();
      if (size > block.length - 4) {
        block = new byte[size + 4];
      }
    }
    Platform.putInt(block, Platform.BYTE_ARRAY_OFFSET + used, size);
    unsafe.writeToMemory(block, Platform.BYTE_ARRAY_OFFSET + used + 4);
    used += size + 4;
  }

  public void flush() {
    receiver.accept(block, used);
    used = 0;
  }
}
