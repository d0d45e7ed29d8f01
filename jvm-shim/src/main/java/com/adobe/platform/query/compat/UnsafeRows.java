package com.adobe.platform.query.compat;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** Whether this Spark lays out its rows as the core does. If not, reads give columns, and writes are refused. */
public final class UnsafeRows {
  public static final boolean ARE_KNOWN =
      Boolean.TRUE.equals(Internals.optional("UnsafeRow", UnsafeRows::roundTripsASpecimen));

  private UnsafeRows() { }

  /** The row (null, 7, "a") is a word of null bits, a word for each field, and the string's bytes. */
  private static boolean roundTripsASpecimen() {
    byte[] expected = ByteBuffer.allocate(40).order(ByteOrder.LITTLE_ENDIAN)
        .putLong(1).putLong(0).putLong(7).putInt(1).putInt(32).put((byte) 'a').array();
    byte[][] written = new byte[1][];
    StructType schema = new StructType().add("a", "int").add("b", "long").add("c", "string");
    RowBlock block = new RowBlock(schema, (bytes, length) -> written[0] = Arrays.copyOfRange(bytes, 4, length));
    block.add(new GenericInternalRow(new Object[] {null, 7L, UTF8String.fromString("a")}));
    block.flush();
    RowView view = new RowView(schema.length());
    view.load(UTF8String.fromBytes(expected));
    view.pointTo(0, expected.length);
    return Arrays.equals(written[0], expected) && view.row().getLong(1) == 7;
  }
}
