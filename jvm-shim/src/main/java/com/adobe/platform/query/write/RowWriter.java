package com.adobe.platform.query.write;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.DriverEndpoint;
import com.adobe.platform.query.compat.RowBlock;
import com.adobe.platform.query.compat.TaskMetrics;
import com.adobe.platform.query.jni.Metrics;
import com.adobe.platform.query.jni.Native;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.CoreWriter;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.jni.generated.Requests;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.write.DataWriter;
import org.apache.spark.sql.connector.write.DataWriterFactory;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.connector.write.streaming.StreamingDataWriterFactory;
import org.apache.spark.sql.types.StructType;

/** Hands the library rows in blocks. No file is uploaded before the commit. */
final class RowWriter implements DataWriter<InternalRow> {
  private final Factory factory;
  private final Long epoch;
  private final CoreWriter writer;
  private final RowBlock block;
  /** The rows in the block that need a permit. */
  private int unpermitted;
  private CustomTaskMetric[] metrics = new CustomTaskMetric[0];

  private RowWriter(Factory factory, int partition, Long epoch) {
    this.factory = factory;
    this.epoch = epoch;
    block = new RowBlock(factory.schema, this::send);
    writer = new CoreWriter(Core.openWriter(new Requests.WriteTask(factory.plan, partition)));
  }

  @Override
  public void write(InternalRow row) {
    block.add(row);
    if (factory.rowsPerPermit != null && ++unpermitted >= factory.rowsPerPermit) {
      block.flush();
    }
  }

  private Replies.Answer ask(Requests.Question question) {
    String answer = DriverEndpoint.ask(factory.claims, Opaque.of(question).text(), Native::poll);
    return Opaque.ofText(answer).as(Replies.Answer.class);
  }

  /** The driver sets the pace of all the tasks that send to an inlet. */
  private void awaitPermit() {
    long millis = ask(Requests.Question.permit(unpermitted)).waitMs;
    unpermitted = 0;
    long end = System.nanoTime() + TimeUnit.MILLISECONDS.toNanos(millis);
    while (end - System.nanoTime() > 0) {
      if (Native.poll()) {
        throw new QSException(QSException.Kind.Cancelled, "the task was killed");
      }
      LockSupport.parkNanos(Math.min(end - System.nanoTime(), TimeUnit.MILLISECONDS.toNanos(100)));
    }
  }

  private void send(byte[] bytes, int length) {
    if (unpermitted > 0) {
      awaitPermit();
    }
    Native.write(writer.id(), bytes, length);
    metrics = Metrics.WRITE.values(Native.counters(writer.id()));
  }

  @Override
  public WriterCommitMessage commit() {
    block.flush();
    List<Opaque> files = writer.finish();
    if (!files.isEmpty()) {
      String batch = ask(Requests.Question.claim(new Requests.Claim(factory.attempt, epoch, files))).batch;
      if (batch != null) {
        writer.upload(batch);
      }
    }
    long[] counters = Native.counters(writer.id());
    metrics = Metrics.WRITE.values(counters);
    TaskMetrics.set(Metrics.WRITE.labels(), counters);
    return new Uploaded(files.toArray(new Opaque[0]));
  }

  @Override
  public CustomTaskMetric[] currentMetricsValues() {
    return metrics;
  }

  @Override
  public void abort() {
    close();
  }

  @Override
  public void close() {
    writer.close();
  }

  static final class Uploaded implements WriterCommitMessage {
    private static final long serialVersionUID = 1L;
    private final Opaque[] files;

    Uploaded(Opaque[] files) {
      this.files = files;
    }

    Opaque[] files() {
      return files;
    }
  }

  static final class Factory implements DataWriterFactory, StreamingDataWriterFactory {
    private static final long serialVersionUID = 1L;
    private final Opaque plan;
    private final int attempt;
    private final Integer coalesceTo;
    private final Integer rowsPerPermit;
    private final StructType schema;
    private final String claims;

    Factory(Replies.Assignment assignment, StructType schema, String claims) {
      plan = assignment.plan;
      attempt = assignment.attempt;
      coalesceTo = assignment.coalesceTo;
      rowsPerPermit = assignment.rowsPerPermit;
      this.schema = schema;
      this.claims = claims;
    }

    /** The number of partitions to bring the frame down to, or null if the frame keeps its own. */
    Integer coalesceTo() {
      return coalesceTo;
    }

    @Override
    public DataWriter<InternalRow> createWriter(int partition, long task) {
      return new RowWriter(this, partition, null);
    }

    @Override
    public DataWriter<InternalRow> createWriter(int partition, long task, long epoch) {
      return new RowWriter(this, partition, epoch);
    }
  }
}
