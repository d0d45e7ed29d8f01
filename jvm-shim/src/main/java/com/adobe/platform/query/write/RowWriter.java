package com.adobe.platform.query.write;

import com.adobe.platform.query.compat.DriverEndpoint;
import com.adobe.platform.query.compat.RowBlock;
import com.adobe.platform.query.compat.TaskMetrics;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Json;
import com.adobe.platform.query.jni.Metrics;
import com.adobe.platform.query.jni.Native;
import com.fasterxml.jackson.databind.JsonNode;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.write.DataWriter;
import org.apache.spark.sql.connector.write.DataWriterFactory;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.connector.write.streaming.StreamingDataWriterFactory;
import org.apache.spark.sql.types.StructType;

/** Hands the library rows in blocks. Nothing is uploaded before the commit. */
final class RowWriter implements DataWriter<InternalRow> {
  private final Factory factory;
  private final Long epoch;
  private final Handle writer;
  private final RowBlock block;
  private CustomTaskMetric[] metrics = new CustomTaskMetric[0];

  private RowWriter(Factory factory, int partition, Long epoch) {
    this.factory = factory;
    this.epoch = epoch;
    block = new RowBlock(factory.schema, this::send);
    writer = Handle.open(Handle.Kind.WRITER, Json.object("plan", Json.raw(factory.plan), "partition", partition));
  }

  @Override
  public void write(InternalRow row) {
    block.add(row);
  }

  private void send(byte[] bytes, int length) {
    Native.write(writer.id(), bytes, length);
    metrics = Metrics.WRITE.values(Native.counters(writer.id()));
  }

  @Override
  public WriterCommitMessage commit() {
    block.flush();
    JsonNode files = writer.call("finish");
    String batch = files.isEmpty() ? null
        : Json.parse(DriverEndpoint.ask(factory.claims,
            Json.object("attempt", factory.attempt, "epoch", epoch, "files", files).toString(), Native::poll)).textValue();
    if (batch != null) {
      writer.call("upload", "batch", batch);
    }
    long[] counters = Native.counters(writer.id());
    metrics = Metrics.WRITE.values(counters);
    TaskMetrics.set(Metrics.WRITE.labels(), counters);
    return new Uploaded(files.toString());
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
    private final String files;

    Uploaded(String files) {
      this.files = files;
    }

    JsonNode files() {
      return Json.parse(files);
    }
  }

  static final class Factory implements DataWriterFactory, StreamingDataWriterFactory {
    private static final long serialVersionUID = 1L;
    /** It holds credentials, so it is never printed. */
    private final String plan;
    private final int attempt;
    private final int mostTasks;
    private final StructType schema;
    private final String claims;

    Factory(JsonNode assignment, StructType schema, String claims) {
      plan = assignment.get("plan").toString();
      attempt = assignment.get("attempt").asInt();
      mostTasks = assignment.get("tasks").asInt();
      this.schema = schema;
      this.claims = claims;
    }

    int mostTasks() {
      return mostTasks;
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
