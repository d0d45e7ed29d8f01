package com.adobe.platform.query.read;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.ConnectorLog;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Json;
import com.adobe.platform.query.jni.Metrics;
import com.adobe.platform.query.session.FrameReads;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.OptionalLong;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;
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
    implements Scan, Batch, SupportsReportStatistics, SupportsRuntimeV2Filtering, FrameReads.Reader {
  private final LoadedSource source;
  /** The scans of loads that this one stands for: itself, or those of a pushed plan. */
  private final List<DatasetScan> parts;
  private final CurrentLoad load;
  private final JsonNode scan;
  private final JsonNode described;
  private final StructType schema;
  /** Plans may share a scan, so a join's filters hold only for the planning that follows them. */
  private final ThreadLocal<List<JsonNode>> joinFilters = ThreadLocal.withInitial(Collections::emptyList);
  private volatile String reason;
  /** When the oldest rows that this scan has given were read, by `System.nanoTime`. Spark may have cached them. */
  private Long firstRead;

  DatasetScan(LoadedSource source, JsonNode scan) {
    this(source, null, source.load(), scan);
  }

  /** A pushed plan. The load of its first part remembers its job. */
  public DatasetScan(List<DatasetScan> parts, CurrentLoad load, JsonNode scan) {
    this(parts.get(0).source, parts, load, scan);
  }

  private DatasetScan(LoadedSource source, List<DatasetScan> parts, CurrentLoad load, JsonNode scan) {
    this.source = source;
    this.parts = parts == null ? Collections.singletonList(this) : parts;
    this.load = load;
    this.scan = scan;
    described = Handle.CORE.call("describe", "load", Json.raw(load.lastKnown()), "scan", scan);
    schema = Json.schema(described.get("schema"));
  }

  private JsonNode call(String name, String key, Object argument) {
    return Handle.CORE.call(name, "load", Json.raw(load.get()), "scan", scan, key, argument);
  }

  private DatasetScan changed(JsonNode other) {
    return parts.get(0) == this ? new DatasetScan(source, other) : new DatasetScan(parts, load, other);
  }

  /** This scan with one more step, or null if the core declines it. */
  public DatasetScan with(String step, Object argument) {
    JsonNode reply = call("push", "step", Json.object(step, argument));
    return reply.get("pushed").get(0).asText().equals("FULLY") ? changed(reply.get("scan")) : null;
  }

  /** This scan of what a stream gained between two offsets. */
  DatasetScan between(String start, String end) {
    return changed(source.call("increment", "scan", scan, "start", Json.raw(start), "end", Json.raw(end)));
  }

  public CurrentLoad load() {
    return load;
  }

  public JsonNode json() {
    return scan;
  }

  public List<DatasetScan> parts() {
    return parts;
  }

  /** Notes why the step above stays in Spark. */
  public void explain(String why) {
    reason = why;
  }

  @Override
  public StructType readSchema() {
    return schema;
  }

  @Override
  public String description() {
    return described.get("text").asText() + (reason == null ? "" : ", left in Spark=[" + reason + "]");
  }

  @Override
  public ColumnarSupportMode columnarSupportMode() {
    return givesRows() ? ColumnarSupportMode.UNSUPPORTED : ColumnarSupportMode.SUPPORTED;
  }

  private boolean givesRows() {
    return described.get("gives_rows").asBoolean();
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
    joinFilters.set(V2ExpressionSerializer.all(predicates));
  }

  @Override
  public Batch toBatch() {
    return this;
  }

  @Override
  public MicroBatchStream toMicroBatchStream(String checkpoint) {
    LoadedSource followed = source.forStream();
    return new SnapshotStream(followed, new DatasetScan(followed, scan));
  }

  @Override
  public InputPartition[] planInputPartitions() {
    List<JsonNode> filters = joinFilters.get();
    joinFilters.remove();
    noteRead(System.nanoTime());
    JsonNode jobs = described.get("jobs");
    if (jobs.size() > 1) {
      InputPartition[] partitions = fromSharedJob(jobs.get(0));
      if (partitions != null) {
        return partitions;
      }
    }
    JsonNode own = jobs.size() == 0 ? null : jobs.get(jobs.size() - 1);
    return plan(filters, own, own == null ? null : result(own));
  }

  /** Null if the job is of no use: it was refused a field, or it found no rows for want of this scan's filters. */
  private InputPartition[] fromSharedJob(JsonNode job) {
    JobResult result;
    try {
      result = result(job);
    } catch (QSException failure) {
      if (failure.kind() != QSException.Kind.Auth) {
        throw failure;
      }
      ConnectorLog.LOG.info("A job for all of a dataset's scans was refused, so one runs for this scan alone", failure);
      return null;
    }
    InputPartition[] partitions = plan(Collections.emptyList(), job, result);
    return partitions.length == 0 && job.get("is_doubted_if_empty").asBoolean() ? null : partitions;
  }

  /** `job` and its `result` are null for a scan that needs no job. */
  private InputPartition[] plan(List<JsonNode> filters, JsonNode job, JobResult result) {
    int parallelism = SparkSession.active().sparkContext().defaultParallelism();
    ObjectNode planning = Json.object("filters", filters, "parallelism", parallelism);
    if (result != null) {
      noteRead(result.startedAt());
      planning.putPOJO("shared", job.get("is_shared").asBoolean() ? job.get("scan") : null).setAll(result.outcome());
    }
    List<InputPartition> partitions = new ArrayList<>();
    call("plan", "planning", planning)
        .forEach(one -> partitions.add(new BatchReader.Partition(one.toString(), this, result)));
    return partitions.toArray(new InputPartition[0]);
  }

  /** Runs the scan's job, unless the same has succeeded before on the same loads. */
  private JobResult result(JsonNode job) {
    Supplier<JobResult> run = () -> {
      JobResult result = new JobResult();
      JsonNode peeked = job.get("peeks").asBoolean() ? RemoteJob.peek(load, scan) : null;
      if (peeked != null) {
        return result.succeed(Json.object("peeked", peeked));
      }
      JsonNode output = RemoteJob.run(load, scan, job, result);
      for (DatasetScan part : parts) {
        JsonNode asked = part == this ? job.get("scan") : part.described.get("bare");
        part.source.jobs().note(Json.object("scan", asked, "plan", job.get("plan")));
      }
      return result.succeed(Json.object("output", output));
    };
    List<Object> key = Arrays.asList(job.get("sql").asText(), sources());
    return job.get("is_kept").asBoolean() ? source.jobs().result(key, run) : run.get();
  }

  private synchronized void noteRead(long time) {
    firstRead = firstRead == null || time - firstRead < 0 ? time : firstRead;
  }

  /** What this scan depends on, and the age of the oldest rows that it has read or may take from an earlier job. */
  @Override
  public synchronized JsonNode asRead() {
    Stream<Long> jobs = sources().stream().flatMap(part -> part.jobs().results()).map(JobResult::startedAt);
    Long age = Stream.concat(jobs, Stream.of(firstRead).filter(Objects::nonNull))
        .map(time -> TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - time)).max(Long::compare).orElse(null);
    return Json.object("age_ms", age,
        "depends_on", sources().stream().flatMap(part -> part.dependencies().stream()).collect(Collectors.toSet()));
  }

  private List<LoadedSource> sources() {
    return parts.stream().map(part -> part.source).collect(Collectors.toList());
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return new BatchReader.Factory(load, scan.toString(), schema, givesRows());
  }

  /** Spark runs equal scans once. Each load remembers its own jobs, so those of two loads may hold other rows. */
  @Override
  public boolean equals(Object other) {
    if (!(other instanceof DatasetScan)) {
      return false;
    }
    DatasetScan that = (DatasetScan) other;
    return that.described.get("fingerprint").equals(described.get("fingerprint"))
        && (described.get("jobs").size() == 0 || that.sources().equals(sources()));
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
