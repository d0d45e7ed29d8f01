package com.adobe.platform.query.read;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Json;
import com.fasterxml.jackson.databind.JsonNode;
import java.util.Collections;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.api.java.function.Function;
import org.apache.spark.sql.SparkSession;

/** Waits for a remote job inside a Spark job of one task, so that whatever cancels Spark's jobs cancels it too. */
final class RemoteJob implements Function<String, Object> {
  private static final long serialVersionUID = 1L;

  private final String call;
  private final String load;
  private final String argument;

  private RemoteJob(String call, String load, String argument) {
    this.call = call;
    this.load = load;
    this.argument = argument;
  }

  /** Runs one of the jobs that the core described for a scan, and any that must follow it. */
  static JsonNode run(CurrentLoad load, JsonNode scan, JsonNode described, JobResult result) {
    JsonNode job = Handle.CORE.call("submit_job", "load", Json.raw(load.get()), "scan", scan, "sql", described.get("sql"));
    JsonNode output = null;
    while (!job.isNull()) {
      output = await(load, job, result);
      job = Handle.CORE.call("follow_job", "load", Json.raw(load.get()), "scan", described.get("scan"), "output", output);
    }
    return output;
  }

  private static JsonNode await(CurrentLoad load, JsonNode job, JobResult result) {
    Leftovers leftovers = Leftovers.of(SparkSession.active().sparkContext());
    if (!job.get("temporary").isNull()) {
      result.onDiscard(leftovers.add(result,
          () -> Handle.CORE.call("clean_job", "load", Json.raw(load.get()), "job", job)));
    }
    Leftovers.Step abandon = leftovers.add(result, () -> end(load, job, false));
    JsonNode output = null;
    try {
      output = new RemoteJob("await_job", load.get(), "job").inTask(job);
      return output;
    } finally {
      end(load, job, output != null);
      abandon.cancel();
    }
  }

  private static void end(CurrentLoad load, JsonNode job, boolean hasSucceeded) {
    Handle.CORE.call("end_job", "load", Json.raw(load.get()), "job", job, "has_succeeded", hasSucceeded);
  }

  /** A scan's rows by the interactive route, or null if its job must run. */
  static JsonNode peek(CurrentLoad load, JsonNode scan) {
    JsonNode rows = new RemoteJob("peek", load.get(), "scan").inTask(scan);
    return rows.isNull() ? null : rows;
  }

  private JsonNode inTask(JsonNode value) {
    Object outcome = JavaSparkContext.fromSparkContext(SparkSession.active().sparkContext())
        .parallelize(Collections.singletonList(value.toString()), 1).map(this).collect().get(0);
    if (outcome instanceof QSException) {
      throw new QSException(((QSException) outcome).kind(), ((QSException) outcome).getMessage());
    }
    return Json.parse((String) outcome);
  }

  /** A failure is returned, since Spark would try a task that throws again. */
  @Override
  public Object call(String value) {
    try {
      return Handle.CORE.call(call, "load", Json.raw(load), argument, Json.raw(value)).toString();
    } catch (QSException failure) {
      return failure;
    }
  }
}
