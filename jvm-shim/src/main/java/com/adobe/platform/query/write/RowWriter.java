package com.adobe.platform.query.write;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.analysis.Condition;
import com.adobe.platform.query.compat.CarriedRow;
import com.adobe.platform.query.compat.DriverEndpoint;
import com.adobe.platform.query.compat.RowBlock;
import com.adobe.platform.query.compat.RunningTask;
import com.adobe.platform.query.compat.TaskTexts;
import com.adobe.platform.query.jni.Metrics;
import com.adobe.platform.query.jni.Native;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.CoreWriter;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.jni.generated.Requests;
import java.util.List;
import java.util.function.Consumer;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.write.DataWriter;
import org.apache.spark.sql.connector.write.DataWriterFactory;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.connector.write.streaming.StreamingDataWriterFactory;
import org.apache.spark.sql.types.StructType;

/** Hands the library rows in blocks. No file is uploaded before the commit. */
final class RowWriter implements DataWriter<InternalRow> {
  private final Replies.Assignment assignment;
  private final String claims;
  private final TaskTexts outputs;
  private final Long epoch;
  private final CoreWriter writer;
  private final RowBlock block;
  private final Consumer<InternalRow> check;
  /** The rows in the block that need a permit. */
  private int unpermitted;
  /** The handle of the scan's batch whose rows are coming, and how many of those are yet to come. */
  private long carried;
  private int awaited;
  private CustomTaskMetric[] metrics = new CustomTaskMetric[0];

  private RowWriter(Factory factory, int partition, Long epoch) {
    assignment = factory.assignment();
    claims = factory.claims;
    outputs = factory.outputs;
    this.epoch = epoch;
    check = factory.check == null ? null : factory.check.start();
    block = new RowBlock(factory.schema, this::send);
    writer = new CoreWriter(Core.openWriter(new Requests.WriteTask(assignment.plan, partition)));
  }

  @Override
  public void write(InternalRow row) {
    if (check != null) {
      check.accept(row);
    }
    if (row instanceof CarriedRow) {
      take((CarriedRow) row);
      return;
    }
    block.add(row);
    if (assignment.rowsPerPermit != null && ++unpermitted >= assignment.rowsPerPermit) {
      block.flush();
    }
  }

  /** A batch is written when the last of its rows has come. */
  private void take(CarriedRow row) {
    if (row.batch != carried) {
      requireWholeBatch();
      carried = row.batch;
      awaited = row.rowsOfBatch;
    }
    if (--awaited == 0) {
      writer.writeColumns(carried);
      metrics = Metrics.WRITE.of(writer);
    }
  }

  private void requireWholeBatch() {
    if (awaited != 0) {
      throw new QSException(QSException.Kind.Internal, "this Spark changed the rows between a scan and a write. "
          + "Nothing was written. Read with the option hand-over=rows.");
    }
  }

  private Replies.Answer ask(Requests.Question question) {
    String text = DriverEndpoint.ask(claims, Opaque.of(question).text(), Native::poll);
    Replies.Answer answer = Opaque.ofText(text).as(Replies.Answer.class);
    if (answer.failure != null) {
      Core.raise(answer.failure);
    }
    return answer;
  }

  private void send(byte[] bytes, int length) {
    if (unpermitted > 0) {
      // The driver sets the pace of all the tasks that send to an inlet.
      Core.pause(ask(Requests.Question.permit(unpermitted)).waitMs);
      unpermitted = 0;
    }
    Native.write(writer.id(), bytes, length);
    metrics = Metrics.WRITE.of(writer);
  }

  @Override
  public WriterCommitMessage commit() {
    requireWholeBatch();
    block.flush();
    List<Opaque> files = writer.finish();
    if (!files.isEmpty()) {
      String batch = ask(Requests.Question.claim(new Requests.Claim(assignment.attempt, epoch, files))).batch;
      if (batch != null) {
        writer.upload(batch);
      }
    }
    metrics = Metrics.WRITE.of(writer);
    RunningTask.setMetrics(metrics);
    outputs.add(Opaque.of(files).text());
    return null;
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

  static final class Factory implements DataWriterFactory, StreamingDataWriterFactory {
    private static final long serialVersionUID = 1L;

    private final Opaque assignment;
    private final StructType schema;
    private final String claims;
    /** Null if any row may be written. */
    private final Condition.RowCheck check;
    final TaskTexts outputs = new TaskTexts();

    Factory(Replies.Assignment assignment, StructType schema, String claims, Condition.RowCheck check) {
      this.check = check;
      this.assignment = Opaque.of(assignment);
      this.schema = schema;
      this.claims = claims;
    }

    Replies.Assignment assignment() {
      return assignment.as(Replies.Assignment.class);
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
