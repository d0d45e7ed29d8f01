package com.adobe.platform.query.read;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Json;
import com.fasterxml.jackson.databind.JsonNode;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.api.java.function.Function;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerApplicationEnd;
import org.apache.spark.sql.SparkSession;

/** Waits for a remote job inside a Spark job of one task, so that whatever cancels Spark's jobs cancels it too. */
final class RemoteJob implements Function<String, Object> {
  private static final long serialVersionUID = 1L;
  private static final Map<SparkContext, Cleaner> CLEANERS = new ConcurrentHashMap<>();

  private final String source;

  private RemoteJob(String source) {
    this.source = source;
  }

  static JsonNode run(LoadedSource source, String sql) {
    SparkContext context = SparkSession.active().sparkContext();
    JsonNode job = source.call("submit_job", "sql", sql);
    if (job.get("temporary").asBoolean()) {
      CLEANERS.computeIfAbsent(context, Cleaner::attach).add(() -> source.call("clean_job", "job", job));
    }
    boolean succeeded = false;
    try {
      Object outcome = JavaSparkContext.fromSparkContext(context)
          .parallelize(Collections.singletonList(job.toString()), 1).map(new RemoteJob(source.json())).collect().get(0);
      if (outcome instanceof QSException) {
        throw new QSException(((QSException) outcome).kind(), ((QSException) outcome).getMessage());
      }
      succeeded = true;
      return Json.parse((String) outcome);
    } finally {
      if (!succeeded) {
        source.call("cancel_job", "job", job);
      }
    }
  }

  /** A failure is returned, since Spark would try a task that throws again. */
  @Override
  public Object call(String job) {
    try {
      return Handle.CORE.call("await_job", "load", Json.raw(source), "job", Json.raw(job)).toString();
    } catch (QSException failure) {
      return failure;
    }
  }

  /** Deletes temporary datasets when the application ends. */
  private static final class Cleaner extends SparkListener {
    private final List<Runnable> steps = new ArrayList<>();

    static Cleaner attach(SparkContext context) {
      Cleaner cleaner = new Cleaner();
      cleaner.add(() -> CLEANERS.remove(context));
      context.addSparkListener(cleaner);
      return cleaner;
    }

    synchronized void add(Runnable step) {
      steps.add(step);
    }

    @Override
    public synchronized void onApplicationEnd(SparkListenerApplicationEnd end) {
      steps.forEach(Runnable::run);
    }
  }
}
