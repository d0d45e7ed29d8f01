package com.adobe.platform.query.write;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.compat.DriverEndpoint;
import com.adobe.platform.query.compat.Frames;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Json;
import com.adobe.platform.query.session.BoundSources;
import com.adobe.platform.query.session.FrameReads;
import com.adobe.platform.query.session.Invalidation;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.types.StructType;

/** The driver's side of a write. Closing it undoes whatever was not committed. */
public final class WriteJob implements AutoCloseable {
  private final Handle job;
  private final DriverEndpoint claims;
  private final StructType schema;
  private final BoundSources sources;
  private JsonNode renewedFrom;

  /** A write of a frame. */
  WriteJob(BoundSources sources, Dataset<Row> frame, SaveMode mode) {
    this(sources, frame.schema(), Json.object("mode", mode.name(), "bytes", Frames.size(frame),
        "reads", mode == SaveMode.Overwrite ? FrameReads.of(frame) : Collections.emptyList()));
  }

  /** One epoch of a stream, or with a null `stream`, a write of no rows. */
  public WriteJob(BoundSources sources, StructType schema, SaveMode mode, String stream) {
    this(sources, schema, Json.object("mode", mode.name(), "stream", stream));
  }

  private WriteJob(BoundSources sources, StructType schema, ObjectNode request) {
    this.sources = sources;
    this.schema = schema;
    renewedFrom = sources.json();
    request.setAll(Json.object("sources", renewedFrom, "schema", Json.raw(schema.json()), "zone", Confs.zone()));
    job = Handle.open(Handle.Kind.JOB, request);
    claims = new DriverEndpoint(this::answer);
  }

  private String answer(String question) {
    JsonNode claim = Json.parse(question);
    return job.call("claim",
        "attempt", claim.get("attempt"), "epoch", claim.get("epoch"), "files", claim.get("files")).toString();
  }

  /** The job, with the credentials that the session has now. */
  private Handle renewed() {
    JsonNode now = sources.json();
    if (now != renewedFrom) {
      job.call("renew", "sources", now);
      renewedFrom = now;
    }
    return job;
  }

  /** The tasks of the next attempt, or null if there is nothing to write. */
  RowWriter.Factory factory() {
    JsonNode task = renewed().call("task");
    return task.isNull() ? null : new RowWriter.Factory(task, schema, claims.name());
  }

  /** False means that the tasks must run again. */
  public boolean commit(WriterCommitMessage[] messages) {
    List<JsonNode> files = new ArrayList<>();
    for (WriterCommitMessage message : messages) {
      ((RowWriter.Uploaded) message).files().forEach(files::add);
    }
    return renewed().call("commit", "files", files).asBoolean();
  }

  /** Runs a part of the write. If that fails and something cannot be undone, the exception says what. */
  void attempt(Runnable work) {
    try {
      work.run();
    } catch (Exception failure) { // Scala throws checked exceptions too.
      JsonNode left = renewed().call("abort");
      if (left.isNull()) {
        throw failure;
      }
      QSException.Kind kind =
          failure instanceof QSException ? ((QSException) failure).kind() : QSException.Kind.Service;
      QSException explained = new QSException(kind, failure.getMessage() + "\n" + left.asText());
      explained.initCause(failure);
      throw explained;
    }
  }

  @Override
  public void close() {
    try (Handle closing = job) {
      claims.close();
      closing.call("abort");
      Invalidation.announce(Json.texts(closing.call("changes")));
    }
  }
}
