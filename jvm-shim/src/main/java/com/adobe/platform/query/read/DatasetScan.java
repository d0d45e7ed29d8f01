package com.adobe.platform.query.read;

import com.adobe.platform.query.compat.UnsafeRows;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Metrics;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.CoreOutlet;
import com.adobe.platform.query.jni.generated.CoreScan;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.session.ScanHolder;
import java.util.Collections;
import java.util.List;
import java.util.OptionalLong;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.expressions.Expressions;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.read.Batch;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.Statistics;
import org.apache.spark.sql.connector.read.SupportsReportStatistics;
import org.apache.spark.sql.connector.read.SupportsRuntimeV2Filtering;
import org.apache.spark.sql.connector.read.streaming.MicroBatchStream;
import org.apache.spark.sql.types.StructType;

/** A settled scan. Only {@link #planInputPartitions} makes requests, so explaining a plan starts no job. */
public final class DatasetScan
    implements Scan, Batch, SupportsReportStatistics, Statistics, SupportsRuntimeV2Filtering, ScanHolder {
  /** The loads that the scan reads: one, or those of a pushed plan. */
  private final List<LoadedSource> sources;
  private final CoreScan core;
  private final Replies.Description described;
  private final StructType schema;
  /** Plans may share a scan, so a join's filters hold only for the planning that follows them. */
  private final ThreadLocal<List<Requests.Expr>> joinFilters = ThreadLocal.withInitial(Collections::emptyList);

  DatasetScan(LoadedSource source, Opaque scan) {
    this(Collections.singletonList(source), source.core.settle(scan));
  }

  private DatasetScan(List<LoadedSource> sources, Replies.Settled settled) {
    this.sources = sources;
    core = Handle.untilDropped(new CoreScan(settled.handle));
    described = settled.description;
    schema = described.schema.asSchema();
  }

  /** A plan that the core has pushed, in place of some scans. */
  public static DatasetScan ofPlan(Stream<DatasetScan> leaves, Replies.Settled settled) {
    return new DatasetScan(leaves.flatMap(leaf -> leaf.sources.stream()).collect(Collectors.toList()), settled);
  }

  @Override
  public CoreScan renewed() {
    sources.forEach(LoadedSource::renewed);
    return core;
  }

  @Override
  public StructType readSchema() {
    return schema;
  }

  @Override
  public String description() {
    return described.text + core.remark();
  }

  @Override
  public ColumnarSupportMode columnarSupportMode() {
    return givesRows(false) ? ColumnarSupportMode.UNSUPPORTED : ColumnarSupportMode.SUPPORTED;
  }

  /** `isTakenWhole` says that the operator above takes whole rows. The first answer stands. */
  public boolean givesRows(boolean isTakenWhole) {
    return core.givesRows(isTakenWhole) && UnsafeRows.ARE_KNOWN;
  }

  @Override
  public CustomMetric[] supportedCustomMetrics() {
    return Metrics.READ.declared();
  }

  @Override
  public Statistics estimateStatistics() {
    return this;
  }

  @Override
  public OptionalLong sizeInBytes() {
    return described.bytes == null ? OptionalLong.empty() : OptionalLong.of(described.bytes);
  }

  @Override
  public OptionalLong numRows() {
    return described.rows == null ? OptionalLong.empty() : OptionalLong.of(described.rows);
  }

  @Override
  public NamedReference[] filterAttributes() {
    return described.filterable.stream().map(name -> Expressions.column("`" + name.replace("`", "``") + "`"))
        .toArray(NamedReference[]::new);
  }

  @Override
  public void filter(Predicate[] predicates) {
    joinFilters.set(V2ExpressionSerializer.all(predicates));
  }

  @Override
  public Batch toBatch() {
    return this;
  }

  @Override
  public MicroBatchStream toMicroBatchStream(String checkpoint) {
    LoadedSource source = sources.get(0);
    return new SnapshotStream(new LoadedSource(source.sources, source.renewed().forStream()), core.steps());
  }

  @Override
  public InputPartition[] planInputPartitions() {
    SparkContext context = SparkSession.active().sparkContext();
    Requests.Execution execution =
        new Requests.Execution(joinFilters.get(), context.defaultParallelism(), !context.isLocal());
    joinFilters.remove();
    return RemoteJobs.run(this, execution, sources.get(0).sources).stream()
        .map(json -> new BatchReader.Partition(json, this)).toArray(InputPartition[]::new);
  }

  /** Reads every partition here on the driver, in order. */
  public void sendTo(CoreOutlet outlet) {
    for (InputPartition partition : planInputPartitions()) {
      outlet.send(new BatchReader.Factory(this, false).task(partition, false));
    }
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return new BatchReader.Factory(this, givesRows(false));
  }

  /** Spark runs equal scans once. */
  @Override
  public boolean equals(Object other) {
    return other instanceof DatasetScan && ((DatasetScan) other).described.fingerprint.equals(described.fingerprint);
  }

  @Override
  public int hashCode() {
    return described.fingerprint.hashCode();
  }

  @Override
  public String toString() {
    return description();
  }
}
