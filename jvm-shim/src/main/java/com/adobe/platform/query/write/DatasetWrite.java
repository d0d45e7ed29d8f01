package com.adobe.platform.query.write;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.analysis.Condition;
import com.adobe.platform.query.jni.Metrics;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.session.BoundSources;
import java.util.Locale;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.PhysicalWriteInfo;
import org.apache.spark.sql.connector.write.SupportsOverwriteV2;
import org.apache.spark.sql.connector.write.V1Write;
import org.apache.spark.sql.connector.write.Write;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.connector.write.streaming.StreamingDataWriterFactory;
import org.apache.spark.sql.connector.write.streaming.StreamingWrite;
import org.apache.spark.sql.sources.InsertableRelation;

/** A write through the catalog or from a stream. */
public final class DatasetWrite implements SupportsOverwriteV2, V1Write {
  private final BoundSources sources;
  private final LogicalWriteInfo info;
  private final SaveMode mode;
  private final String target;
  /** Null unless only some rows are replaced. */
  private final Condition condition;

  public DatasetWrite(BoundSources sources, LogicalWriteInfo info, SaveMode mode, Condition condition) {
    this.condition = condition;
    this.sources = sources;
    this.info = info;
    this.mode = mode;
    target = Core.target(sources.now());
  }

  /** CREATE TABLE AS arrives as an overwrite on some versions of Spark, and must keep its own mode. */
  @Override
  public WriteBuilder truncate() {
    return mode == SaveMode.Append ? new DatasetWrite(sources, info, SaveMode.Overwrite, null) : this;
  }

  @Override
  public WriteBuilder overwrite(Predicate[] placeholder) {
    if (condition == null) {
      throw lostCondition();
    }
    return this;
  }

  public static QSException lostCondition() {
    return new QSException(QSException.Kind.Internal, "this Spark did not let aep-spark see the statement's condition. "
        + "Nothing was written. Use save() with the option `replaceWhere`.");
  }

  @Override
  public Write build() {
    return this;
  }

  @Override
  public String description() {
    return "aep " + target + ", mode=" + mode.name().toLowerCase(Locale.ROOT)
        + (condition == null ? "" : ", where " + condition.text);
  }

  @Override
  public String toString() {
    return description();
  }

  @Override
  public CustomMetric[] supportedCustomMetrics() {
    return Metrics.WRITE.declared();
  }

  @Override
  public InsertableRelation toInsertableRelation() {
    return (frame, overwrite) -> Sink.save(frame, sources, mode, condition);
  }

  @Override
  public StreamingWrite toStreaming() {
    return new Epochs();
  }

  /** One job, and so one batch, for each epoch. */
  private final class Epochs implements StreamingWrite {
    private WriteJob job;

    @Override
    public StreamingDataWriterFactory createStreamingWriterFactory(PhysicalWriteInfo physical) {
      job = new WriteJob(sources, info.schema(), mode, null, info.queryId(), null);
      try {
        return job.factory();
      } catch (RuntimeException noInlet) {
        abort(-1, null);
        throw noInlet;
      }
    }

    @Override
    public void commit(long epoch, WriterCommitMessage[] messages) {
      try (WriteJob ending = job) {
        job = null;
        ending.attempt(() -> ending.commit(messages.length));
      }
    }

    @Override
    public void abort(long epoch, WriterCommitMessage[] messages) {
      if (job != null) {
        job.close();
        job = null;
      }
    }

    @Override
    public String toString() {
      return description();
    }
  }
}
