package com.adobe.platform.query.read;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.util.Arrays;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarArray;
import org.apache.spark.sql.vectorized.ColumnarMap;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * A column read in place through the Arrow C Data Interface, without Arrow's Java library, whose versions clash.
 * One final class serves every type, so that the JIT inlines its calls.
 */
final class ArrowVector extends ColumnVector {
  // The positions of fields in the C structs ArrowArray and ArrowSchema.
  private static final int LENGTH = 0;
  private static final int NULL_COUNT = 8;
  private static final int OFFSET = 16;
  private static final int BUFFER_COUNT = 24;
  private static final int BUFFERS = 40;
  private static final int CHILDREN = 48;
  private static final int SCHEMA_CHILDREN = 40;
  /** A string view of up to this many bytes holds them itself. */
  private static final int INLINE_BYTES = 12;

  private final ArrowVector[] children;
  private int nulls;
  private long offset;
  private long buffers;
  /** Zero if nothing is null. */
  private long validity;
  /** Values, offsets or views. */
  private long values;
  /** The bytes that offsets point into. */
  private long bytes;
  private boolean views;

  ArrowVector(DataType type) {
    super(type);
    if (type instanceof StructType) {
      children = Arrays.stream(((StructType) type).fields()).map(field -> new ArrowVector(field.dataType()))
          .toArray(ArrowVector[]::new);
    } else if (type instanceof ArrayType) {
      children = new ArrowVector[] {new ArrowVector(((ArrayType) type).elementType())};
    } else if (type instanceof MapType) {
      MapType map = (MapType) type;
      StructType entry = new StructType().add("key", map.keyType()).add("value", map.valueType());
      children = new ArrowVector[] {new ArrowVector(entry)};
    } else {
      children = new ArrowVector[0];
    }
  }

  private static long word(long address) {
    return Platform.getLong(null, address);
  }

  /** Points this vector at an array of its type, and gives the array's length. */
  int bind(long array, long schema) {
    return bind(array, schema, 0);
  }

  private int bind(long array, long schema, long parentOffset) {
    long count = word(array + BUFFER_COUNT);
    nulls = (int) word(array + NULL_COUNT);
    offset = parentOffset + word(array + OFFSET);
    buffers = word(array + BUFFERS);
    validity = nulls == 0 ? 0 : word(buffers);
    values = count > 1 ? word(buffers + 8) : 0;
    bytes = count > 2 ? word(buffers + 16) : 0;
    views = Platform.getByte(null, word(schema)) == 'v';
    for (int i = 0; i < children.length; i++) {
      children[i].bind(word(word(array + CHILDREN) + 8L * i), word(word(schema + SCHEMA_CHILDREN) + 8L * i),
          type instanceof StructType ? offset : 0);
    }
    return (int) word(array + LENGTH);
  }

  ColumnVector[] children() {
    return Arrays.copyOf(children, children.length, ColumnVector[].class);
  }

  private boolean bit(long bitmap, int row) {
    long index = offset + row;
    return (Platform.getByte(null, bitmap + (index >>> 3)) >> (index & 7) & 1) != 0;
  }

  @Override
  public boolean hasNull() {
    return nulls != 0;
  }

  @Override
  public int numNulls() {
    return nulls;
  }

  @Override
  public boolean isNullAt(int row) {
    return validity != 0 && !bit(validity, row);
  }

  @Override
  public boolean getBoolean(int row) {
    return bit(values, row);
  }

  @Override
  public byte getByte(int row) {
    return Platform.getByte(null, values + offset + row);
  }

  @Override
  public short getShort(int row) {
    return Platform.getShort(null, values + 2 * (offset + row));
  }

  @Override
  public int getInt(int row) {
    return Platform.getInt(null, values + 4 * (offset + row));
  }

  @Override
  public long getLong(int row) {
    return word(values + 8 * (offset + row));
  }

  @Override
  public float getFloat(int row) {
    return Platform.getFloat(null, values + 4 * (offset + row));
  }

  @Override
  public double getDouble(int row) {
    return Platform.getDouble(null, values + 8 * (offset + row));
  }

  @Override
  public Decimal getDecimal(int row, int precision, int scale) {
    if (isNullAt(row)) {
      return null;
    }
    long address = values + 16 * (offset + row);
    return precision <= Decimal.MAX_LONG_DIGITS() ? Decimal.createUnsafe(word(address), precision, scale)
        : wideDecimal(word(address + 8), word(address), precision, scale);
  }

  private static Decimal wideDecimal(long high, long low, int precision, int scale) {
    if (high == low >> 63) {
      return Decimal.apply(BigDecimal.valueOf(low, scale), precision, scale);
    }
    byte[] bigEndian = java.nio.ByteBuffer.allocate(16).putLong(high).putLong(low).array();
    return Decimal.apply(new BigDecimal(new BigInteger(bigEndian), scale), precision, scale);
  }

  @Override
  public UTF8String getUTF8String(int row) {
    if (isNullAt(row)) {
      return null;
    }
    long address;
    int length;
    if (views) {
      long view = values + 16 * (offset + row);
      length = Platform.getInt(null, view);
      address = length <= INLINE_BYTES ? view + 4
          : word(buffers + 16 + 8L * Platform.getInt(null, view + 8)) + Platform.getInt(null, view + 12);
    } else {
      int start = getInt(row);
      length = getInt(row + 1) - start;
      address = bytes + start;
    }
    // One allocation site, so that escape analysis can remove it.
    return UTF8String.fromAddress(null, address, length);
  }

  /** All the bytes of a binary column, up to the start of a row's. */
  UTF8String bytesBefore(int row) {
    return UTF8String.fromAddress(null, bytes, getInt(row));
  }

  @Override
  public byte[] getBinary(int row) {
    return isNullAt(row) ? null : getUTF8String(row).getBytes();
  }

  @Override
  public ColumnarArray getArray(int row) {
    return isNullAt(row) ? null : new ColumnarArray(children[0], getInt(row), getInt(row + 1) - getInt(row));
  }

  @Override
  public ColumnarMap getMap(int row) {
    ArrowVector[] pair = children[0].children;
    return isNullAt(row) ? null : new ColumnarMap(pair[0], pair[1], getInt(row), getInt(row + 1) - getInt(row));
  }

  @Override
  public ColumnVector getChild(int ordinal) {
    return children[ordinal];
  }

  @Override
  public void close() {
    // The reader owns the memory.
  }
}
