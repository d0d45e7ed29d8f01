package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.Metrics;
import com.adobe.platform.query.jni.generated.CoreScan;
import com.adobe.platform.query.session.ScanHolder;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.read.Batch;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.types.StructType;

/** A scan together with the projection above it, which only picks columns and fields. */
public final class PickedScan implements Scan, Batch, ScanHolder {
  private final DatasetScan whole;
  private final StructType schema;
  private final List<List<Integer>> paths;
  /** If true, the scan gives rows that only our own write may take. Otherwise it gives columns. */
  private final boolean isForWrite;

  public PickedScan(DatasetScan whole, StructType schema, List<List<Integer>> paths, boolean isForWrite) {
    this.whole = whole;
    this.schema = schema;
    this.paths = paths;
    this.isForWrite = isForWrite;
  }

  @Override
  public CoreScan renewed() {
    return whole.renewed();
  }

  @Override
  public StructType readSchema() {
    return schema;
  }

  @Override
  public String description() {
    return whole.description() + (isForWrite ? ", written as columns" : "");
  }

  @Override
  public ColumnarSupportMode columnarSupportMode() {
    return isForWrite ? ColumnarSupportMode.UNSUPPORTED : ColumnarSupportMode.SUPPORTED;
  }

  @Override
  public CustomMetric[] supportedCustomMetrics() {
    return Metrics.READ.declared();
  }

  @Override
  public Batch toBatch() {
    return this;
  }

  @Override
  public InputPartition[] planInputPartitions() {
    return whole.planInputPartitions();
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return new BatchReader.Factory(whole, isForWrite, schema, paths);
  }

  private List<Object> identity() {
    return Arrays.asList(whole, paths, isForWrite);
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof PickedScan && ((PickedScan) other).identity().equals(identity());
  }

  @Override
  public int hashCode() {
    return identity().hashCode();
  }

  @Override
  public String toString() {
    return description();
  }
}
