package com.adobe.platform.query.optimizer;

/** The table of one of our writes, which may take a scan's batches in place of their rows. */
public interface ColumnSink {
  boolean takesColumns();
}
