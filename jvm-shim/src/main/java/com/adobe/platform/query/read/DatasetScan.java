package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.Json;
import com.adobe.platform.query.jni.Metrics;
import com.fasterxml.jackson.databind.JsonNode;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.OptionalLong;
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
public final class DatasetScan implements Scan, Batch, SupportsReportStatistics, SupportsRuntimeV2Filtering {
  private final LoadedSource source;
  private final JsonNode scan;
  private final JsonNode described;
  private final StructType schema;
  /** Plans may share a scan, so a join's filters hold only for the planning that follows them. */
  private final ThreadLocal<List<JsonNode>> joinFilters = ThreadLocal.withInitial(Collections::emptyList);

  DatasetScan(LoadedSource source, JsonNode scan) {
    this.source = source;
    this.scan = scan;
    described = source.call("describe", "scan", scan);
    schema = Json.schema(described.get("schema"));
  }

  /** This scan with one more step, or null if the core declines it. */
  public DatasetScan with(String step, Object argument) {
    DatasetScanBuilder builder = new DatasetScanBuilder(source, scan);
    return builder.pushFully(step, argument) ? builder.build() : null;
  }

  /** This scan of what a stream gained between two offsets. */
  DatasetScan between(String start, String end) {
    return new DatasetScan(
        source, source.call("increment", "scan", scan, "start", Json.raw(start), "end", Json.raw(end)));
  }

  @Override
  public StructType readSchema() {
    return schema;
  }

  @Override
  public String description() {
    return described.get("text").asText();
  }

  @Override
  public ColumnarSupportMode columnarSupportMode() {
    return ColumnarSupportMode.SUPPORTED;
  }

  @Override
  public CustomMetric[] supportedCustomMetrics() {
    return Metrics.READ.declared();
  }

  @Override
  public Statistics estimateStatistics() {
    return new Statistics() {
      @Override
      public OptionalLong sizeInBytes() {
        return estimate("bytes");
      }

      @Override
      public OptionalLong numRows() {
        return estimate("rows");
      }
    };
  }

  private OptionalLong estimate(String name) {
    JsonNode value = described.get(name);
    return value.canConvertToLong() ? OptionalLong.of(value.asLong()) : OptionalLong.empty();
  }

  @Override
  public NamedReference[] filterAttributes() {
    List<NamedReference> columns = new ArrayList<>();
    for (JsonNode name : described.get("filterable")) {
      columns.add(Expressions.column("`" + name.asText().replace("`", "``") + "`"));
    }
    return columns.toArray(new NamedReference[0]);
  }

  @Override
  public void filter(Predicate[] predicates) {
    joinFilters.set(Translator.all(predicates));
  }

  @Override
  public Batch toBatch() {
    return this;
  }

  @Override
  public MicroBatchStream toMicroBatchStream(String checkpoint) {
    return new SnapshotStream(source, this);
  }

  @Override
  public InputPartition[] planInputPartitions() {
    List<JsonNode> filters = joinFilters.get();
    joinFilters.remove();
    JsonNode output = described.get("job").isNull() ? null : source.output(described.get("job").asText());
    int parallelism = SparkSession.active().sparkContext().defaultParallelism();
    JsonNode planning = Json.object("filters", filters, "output", output, "parallelism", parallelism);
    List<InputPartition> partitions = new ArrayList<>();
    for (JsonNode planned : source.call("plan", "scan", scan, "planning", planning)) {
      partitions.add(new BatchReader.Partition(planned.toString()));
    }
    return partitions.toArray(new InputPartition[0]);
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return new BatchReader.Factory(source.json(), scan.toString(), schema);
  }

  /** Spark runs equal scans once. Each load remembers its own jobs, so those of two loads may hold other rows. */
  @Override
  public boolean equals(Object other) {
    if (!(other instanceof DatasetScan)) {
      return false;
    }
    DatasetScan that = (DatasetScan) other;
    return that.described.get("fingerprint").equals(described.get("fingerprint"))
        && (described.get("job").isNull() || that.source == source);
  }

  @Override
  public int hashCode() {
    return described.get("fingerprint").hashCode();
  }

  @Override
  public String toString() {
    return description();
  }
}
