package com.adobe.platform.query.compat;

import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;

/** A row that is read in place from one of the library's batches, and that says which, so a write can take it whole. */
public final class CarriedRow extends JoinedRow {
  private static final long serialVersionUID = 1L;

  /** The batch's handle. */
  public long batch;
  public int rowsOfBatch;

  public CarriedRow() {
    super(InternalRow.empty(), InternalRow.empty());
  }

  public InternalRow showing(InternalRow values) {
    return withLeft(values);
  }
}
