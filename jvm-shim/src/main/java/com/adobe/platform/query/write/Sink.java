package com.adobe.platform.query.write;

import com.adobe.platform.query.analysis.Condition;
import com.adobe.platform.query.jni.Metrics;
import com.adobe.platform.query.optimizer.ColumnSink;
import com.adobe.platform.query.session.BoundSources;
import java.util.EnumSet;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.write.BatchWrite;
import org.apache.spark.sql.connector.write.DataWriterFactory;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.PhysicalWriteInfo;
import org.apache.spark.sql.connector.write.SupportsTruncate;
import org.apache.spark.sql.connector.write.Write;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * Saves a DataFrame through Spark's commit protocol. As a format, the class finds the write that {@link #save} has
 * registered, so no credential is among the format's options.
 */
public class Sink implements TableProvider {
  /** The public subclass by which Spark finds this format. */
  private static final String FORMAT = "com.adobe.platform.query.BatchSink";
  private static final Map<String, Attempt> ATTEMPTS = new ConcurrentHashMap<>();

  public static void save(Dataset<Row> frame, BoundSources sources, SaveMode mode) {
    save(frame, sources, mode, null);
  }

  /** `condition` is that of a statement, or null. */
  static void save(Dataset<Row> frame, BoundSources sources, SaveMode mode, Condition condition) {
    try (WriteJob job = new WriteJob(sources, frame.schema(), mode, frame, null, condition)) {
      job.attempt(() -> run(frame, job));
    }
  }

  private static void run(Dataset<Row> frame, WriteJob job) {
    String id = UUID.randomUUID().toString();
    try {
      for (RowWriter.Factory factory = job.factory(); factory != null;) {
        Attempt attempt = new Attempt(job.toString(), frame.schema(), factory);
        ATTEMPTS.put(id, attempt);
        Integer partitions = factory.assignment().coalesceTo;
        Dataset<Row> narrowed = partitions == null ? frame : frame.coalesce(partitions);
        // The mode only names the node in Spark's plan.
        narrowed.write().format(FORMAT).option("id", id)
            .mode(job.mode == SaveMode.Overwrite ? SaveMode.Overwrite : SaveMode.Append).save();
        factory = job.commit(attempt.tasks) ? null : job.factory();
      }
    } finally {
      ATTEMPTS.remove(id);
    }
  }

  @Override
  public StructType inferSchema(CaseInsensitiveStringMap options) {
    return ATTEMPTS.get(options.get("id")).schema();
  }

  @Override
  public Table getTable(StructType schema, Transform[] partitioning, Map<String, String> options) {
    return ATTEMPTS.get(options.get("id"));
  }

  /** One run of the tasks. The run only counts them: {@link #save} commits, and may run them again. */
  private static final class Attempt implements SupportsWrite, SupportsTruncate, Write, BatchWrite, ColumnSink {
    private final String name;
    private final StructType schema;
    private final RowWriter.Factory factory;
    private int tasks;

    Attempt(String name, StructType schema, RowWriter.Factory factory) {
      this.name = name;
      this.schema = schema;
      this.factory = factory;
    }

    @Override
    public boolean takesColumns() {
      return factory.assignment().takesColumns;
    }

    @Override
    public String name() {
      return name;
    }

    @Override
    @SuppressWarnings("deprecation") // Spark 3.5 still declares it abstract.
    public StructType schema() {
      return schema;
    }

    @Override
    public Set<TableCapability> capabilities() {
      return EnumSet.of(TableCapability.BATCH_WRITE, TableCapability.TRUNCATE, TableCapability.ACCEPT_ANY_SCHEMA);
    }

    @Override
    public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
      return this;
    }

    @Override
    public WriteBuilder truncate() {
      return this;
    }

    @Override
    public Write build() {
      return this;
    }

    @Override
    public BatchWrite toBatch() {
      return this;
    }

    @Override
    public CustomMetric[] supportedCustomMetrics() {
      return Metrics.WRITE.declared();
    }

    @Override
    public DataWriterFactory createBatchWriterFactory(PhysicalWriteInfo info) {
      return factory;
    }

    @Override
    public void commit(WriterCommitMessage[] accepted) {
      tasks = accepted.length;
    }

    @Override
    public void abort(WriterCommitMessage[] accepted) {
      // Closing the job aborts the batch.
    }

    @Override
    public String toString() {
      return name();
    }
  }
}
