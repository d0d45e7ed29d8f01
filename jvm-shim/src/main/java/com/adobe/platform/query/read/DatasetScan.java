package com.adobe.platform.query.read;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.SparkErrors;
import com.adobe.platform.query.compat.UnsafeRows;
import com.adobe.platform.query.jni.Metrics;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.CoreOutlet;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.session.FrameReads;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.OptionalLong;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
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
    implements Scan, Batch, SupportsReportStatistics, SupportsRuntimeV2Filtering, FrameReads.Reader, FrameReads.Part {
  private final LoadedSource source;
  /** The scans of loads that this one stands for: itself, or those of a pushed plan. */
  private final List<DatasetScan> parts;
  private final CurrentLoad load;
  private final Opaque scan;
  private final Replies.Description described;
  private final StructType schema;
  /** Plans may share a scan, so a join's filters hold only for the planning that follows them. */
  private final ThreadLocal<List<Requests.Expr>> joinFilters = ThreadLocal.withInitial(Collections::emptyList);
  private volatile Set<FrameReads.Part> allowedWith = Collections.emptySet();
  private volatile String reason;
  private volatile boolean mayBeShuffled = true;
  /** When the oldest rows that this scan has given were read, by `System.nanoTime`. Spark may have cached them. */
  private Long firstRead;
  private Boolean givesRows;

  DatasetScan(LoadedSource source, Opaque scan) {
    this(source, null, source.load(), scan);
  }

  /** A pushed plan. The load of the plan's first part remembers the plan's job. */
  public DatasetScan(List<DatasetScan> parts, CurrentLoad load, Opaque scan) {
    this(parts.get(0).source, parts, load, scan);
  }

  private DatasetScan(LoadedSource source, List<DatasetScan> parts, CurrentLoad load, Opaque scan) {
    this.source = source;
    this.parts = parts == null ? Collections.singletonList(this) : parts;
    this.load = load;
    this.scan = scan;
    described = Core.describe(load.lastKnown(), scan);
    schema = described.schema.asSchema();
  }

  private DatasetScan changed(Opaque other) {
    return parts.get(0) == this ? new DatasetScan(source, other) : new DatasetScan(parts, load, other);
  }

  /** This scan with one more step, or null if the core declines the step. */
  public DatasetScan with(Requests.Step step) {
    Replies.Pushed reply = Core.push(load.lastKnown(), scan, step);
    return reply.answers.get(0) == Replies.Acceptance.FULLY ? changed(reply.scan) : null;
  }

  /** This scan of what a stream gained between two offsets. */
  DatasetScan between(String start, String end) {
    return changed(Core.increment(load.get(), scan, Opaque.ofText(start), Opaque.ofText(end)));
  }

  public CurrentLoad load() {
    return load;
  }

  public Opaque json() {
    return scan;
  }

  @Override
  public List<DatasetScan> parts() {
    return parts;
  }

  /** Notes that the scan's rows reach the plan's result without a shuffle. */
  public void noteUnshuffled() {
    mayBeShuffled = false;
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
    return described.text + (reason == null ? "" : ", left in Spark=[" + reason + "]");
  }

  @Override
  public ColumnarSupportMode columnarSupportMode() {
    return givesRows() ? ColumnarSupportMode.UNSUPPORTED : ColumnarSupportMode.SUPPORTED;
  }

  /** Notes that the operator above takes whole rows. */
  public synchronized void noteTakenWhole() {
    settleForm(described.givesWholeRows);
  }

  public synchronized boolean givesRows() {
    settleForm(described.givesRows);
    return givesRows;
  }

  /** The choice of rows or columns is fixed at first use, since several plans may share this scan. */
  private void settleForm(boolean prefersRows) {
    if (givesRows == null) {
      givesRows = prefersRows && UnsafeRows.ARE_KNOWN;
    }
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
        return estimate(described.bytes);
      }

      @Override
      public OptionalLong numRows() {
        return estimate(described.rows);
      }
    };
  }

  private static OptionalLong estimate(Long value) {
    return value == null ? OptionalLong.empty() : OptionalLong.of(value);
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
    LoadedSource followed = source.forStream();
    return new SnapshotStream(followed, new DatasetScan(followed, scan));
  }

  @Override
  public InputPartition[] planInputPartitions() {
    try {
      return runJobsAndPlan();
    } catch (QSException failure) {
      if (failure.kind() == QSException.Kind.NotFound) {
        // A job's files have gone, so the next action must not count on them.
        sources().forEach(part -> part.jobs().forget());
      }
      throw SparkErrors.translate(failure);
    }
  }

  /** Reads every partition here on the driver, in order. */
  public void sendTo(CoreOutlet outlet) {
    try {
      BatchReader.Factory factory = new BatchReader.Factory(load, scan, schema, false);
      for (InputPartition partition : planInputPartitions()) {
        outlet.send(factory.renewed().task(partition, false));
      }
    } catch (QSException failure) {
      throw SparkErrors.translate(failure);
    }
  }

  /** Runs each job that the core orders, until the core gives partitions. */
  private InputPartition[] runJobsAndPlan() {
    Policies.judgeAlone(this);
    noteRead(System.nanoTime());
    SparkContext context = SparkSession.active().sparkContext();
    Requests.Execution execution = new Requests.Execution(joinFilters.get(), context.defaultParallelism(),
        mayBeShuffled && !context.isLocal(),
        parts.stream().map(DatasetScan::json).collect(Collectors.toList()), new ArrayList<>());
    joinFilters.remove();
    JobResult last = null;
    Replies.Planned planned = Core.plan(load.get(), scan, execution);
    while (planned.job != null) {
      try {
        last = resultOf(planned.job);
        noteRead(last.startedAt());
        execution.outcomes.add(last.outcome());
      } catch (QSException failure) {
        execution.outcomes.add(Requests.JobOutcome.failure(new Requests.Failure(failure.kind(), failure.getMessage())));
      }
      planned = Core.plan(load.get(), scan, execution);
    }
    JobResult read = last;
    return planned.partitions.stream().map(one -> new BatchReader.Partition(one, this, read))
        .toArray(InputPartition[]::new);
  }

  /** Runs a job, unless the same job has succeeded before on the same loads. */
  private JobResult resultOf(Replies.JobOrder order) {
    Supplier<JobResult> run = () -> {
      JobResult result = RemoteJob.run(load, scan, order);
      for (int i = 0; result.outcome().output != null && i < parts.size(); i++) {
        parts.get(i).source.jobs().note(order.completed.get(i));
      }
      return result;
    };
    List<Jobs> owners = sources().stream().map(LoadedSource::jobs).collect(Collectors.toList());
    return order.reuseKey == null ? run.get() : source.jobs().result(Arrays.asList(order.reuseKey, owners), run);
  }

  private synchronized void noteRead(long time) {
    firstRead = firstRead == null || time - firstRead < 0 ? time : firstRead;
  }

  /** What this scan depends on, and the age of the oldest rows that it has read or may take from an earlier job. */
  @Override
  public synchronized Requests.Read asRead() {
    Stream<Long> jobs = sources().stream().flatMap(part -> part.jobs().results()).map(JobResult::startedAt);
    Long age = Stream.concat(jobs, Stream.of(firstRead).filter(Objects::nonNull))
        .map(time -> TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - time)).max(Long::compare).orElse(null);
    return new Requests.Read(
        sources().stream().flatMap(part -> part.dependencies().stream()).distinct().collect(Collectors.toList()), age);
  }

  @Override
  public Requests.Use asUse() {
    return new Requests.Use(load.get(), scan);
  }

  boolean isGoverned() {
    return source.isGoverned();
  }

  /** Whether the policies have allowed this scan in a plan that had all of these. */
  boolean isAllowedWith(Set<FrameReads.Part> plan) {
    return allowedWith.containsAll(plan);
  }

  void noteAllowedWith(Set<FrameReads.Part> plan) {
    allowedWith = plan;
  }

  private List<LoadedSource> sources() {
    return parts.stream().map(part -> part.source).collect(Collectors.toList());
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return new BatchReader.Factory(load, scan, schema, givesRows());
  }

  /** Spark runs equal scans once. Two loads may hold other rows, from their own jobs or in Spark's cache. */
  @Override
  public boolean equals(Object other) {
    if (!(other instanceof DatasetScan)) {
      return false;
    }
    DatasetScan that = (DatasetScan) other;
    return that.described.fingerprint.equals(described.fingerprint) && that.sources().equals(sources());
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
