package com.adobe.platform.query.write;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.analysis.Condition;
import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.compat.DriverEndpoint;
import com.adobe.platform.query.compat.Frames;
import com.adobe.platform.query.compat.Internals;
import com.adobe.platform.query.compat.PlanSearch;
import com.adobe.platform.query.compat.UnsafeRows;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.CoreJob;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.optimizer.PlanOffer;
import com.adobe.platform.query.session.BoundSources;
import com.adobe.platform.query.session.Invalidation;
import com.adobe.platform.query.session.ScanHolder;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.types.StructType;

/** The driver's side of a write. Closing the job undoes whatever was not committed. */
public final class WriteJob implements AutoCloseable {
  private final CoreJob job;
  private final DriverEndpoint claims;
  private final StructType schema;
  private final BoundSources sources;
  final SaveMode mode;
  /** Null unless only some rows are replaced. */
  private final Condition condition;
  private RowWriter.Factory latest;

  /** A write of a `frame`, or one epoch of a `stream`. If both are null, the write has no rows. */
  WriteJob(BoundSources sources, StructType schema, SaveMode mode, Dataset<Row> frame, String stream,
      Condition ofStatement) {
    if (!UnsafeRows.ARE_KNOWN) {
      throw new QSException(QSException.Kind.Internal, "aep-spark needs the layout of UnsafeRow, which this Spark has "
          + "changed. Nothing was written. Use Apache Spark for this write.");
    }
    this.sources = sources;
    this.schema = schema;
    this.mode = mode;
    Requests.Write write = new Requests.Write();
    write.sources = sources.now();
    write.schema = Opaque.ofSchema(schema);
    write.zone = Confs.zone();
    write.mode = mode;
    write.stream = stream;
    write.hasFrame = frame != null;
    if (frame != null) {
      write.frame = Internals.optional("the outline of a frame's plan",
          () -> new Requests.Frame(Frames.operators(frame), Frames.bytes(frame), Frames.partitions(frame)));
    }
    Replies.ReplaceWhere option = mode == SaveMode.Overwrite && frame != null && ofStatement == null
        ? Core.replaceWhere(write.sources, write.schema) : null;
    condition = option == null ? ofStatement : Condition.parse(option.text, option.columns.asSchema());
    if (condition != null) {
      write.condition = new Requests.OfferedCondition(condition.text, new PlanOffer(condition.plan(), true).plan);
    }
    List<Long> scans = Collections.emptyList();
    if (frame != null && (mode == SaveMode.Overwrite || Core.inheritsLabels(write.sources))) {
      scans = Internals.required("a frame's plan, to tell whose labels it inherits or whether it reads its own target",
          "Nothing was written. Append, or write to a new dataset, without `inherit-labels`.",
          () -> ScanHolder.handles(PlanSearch.find(frame, ScanHolder.class)));
    }
    // A commit message would not do: the driver must also know the files of an attempt that dies after its upload.
    claims = Internals.required("Spark's RPC, by which a task claims its files",
        "Nothing was written. Use Apache Spark for this write.", () -> new DriverEndpoint(this::answer));
    try {
      job = new CoreJob(Core.openJob(write, scans));
    } catch (RuntimeException failure) {
      claims.close();
      throw failure;
    }
  }

  /** Overwrites a dataset with no rows: those of a condition, or all if that is null. */
  public static void empty(BoundSources sources, StructType schema, Condition condition) {
    try (WriteJob job = new WriteJob(sources, schema, SaveMode.Overwrite, null, null, condition)) {
      job.attempt(() -> {
        for (boolean isDone = false; !isDone;) {
          isDone = job.commit(0);
        }
      });
    }
  }

  @Override
  public String toString() {
    return "aep " + job.name() + ", mode=" + (mode == SaveMode.Overwrite ? "overwrite" : "append")
        + (condition == null ? "" : ", where " + condition.text);
  }

  /** Both the question and the answer travel as text. */
  private String answer(String question) {
    return Opaque.of(job.answer(Opaque.ofText(question).as(Requests.Question.class))).text();
  }

  /** The job, with the credentials that the session has now. */
  private CoreJob renewed() {
    job.renew(sources.now());
    return job;
  }

  /** The tasks of the next attempt, or null if there is nothing to write. */
  RowWriter.Factory factory() {
    Condition.RowCheck check = condition == null ? null
        : condition.forRows(schema, (path, type) -> job.locate(path, Opaque.ofText(type.json())));
    Replies.Assignment assignment = renewed().task();
    latest = assignment == null ? null : new RowWriter.Factory(assignment, schema, claims.name, check);
    return latest;
  }

  /** Commits what the latest attempt's tasks have made. False means that they must run again. */
  boolean commit(int tasks) {
    List<String> outputs = tasks == 0 ? Collections.emptyList() : latest.outputs.all();
    if (outputs.size() != tasks) {
      throw new QSException(QSException.Kind.Internal,
          "Spark gave the outputs of " + outputs.size() + " tasks for " + tasks + ". Please report this bug.");
    }
    List<Opaque> files = new ArrayList<>();
    outputs.forEach(output -> Collections.addAll(files, Opaque.ofText(output).as(Opaque[].class)));
    return renewed().commit(files);
  }

  /** Runs a part of the write. If that fails and something cannot be undone, the exception says what. */
  void attempt(Runnable work) {
    try {
      work.run();
    } catch (Exception failure) { // Scala throws checked exceptions too.
      String left = renewed().abort();
      if (left == null) {
        throw failure;
      }
      QSException ours = QSException.find(failure);
      QSException cause = ours == null ? new QSException(QSException.Kind.Service, failure.getMessage()) : ours;
      Map<String, String> facts = cause.facts();
      facts.put("mayHaveLanded", String.valueOf(cause.mayHaveLanded() || job.keepsSentRows()));
      QSException explained = new QSException(cause.kind(), cause.getMessage() + "\n" + left, facts);
      explained.initCause(failure);
      throw explained;
    }
  }

  @Override
  public void close() {
    try (CoreJob closing = job) {
      claims.close();
      closing.abort();
      Invalidation.announce(closing.changes());
    }
  }
}
