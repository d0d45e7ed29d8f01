package com.adobe.platform.query.compat;

import com.adobe.platform.query.QSMetric;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Collections;
import java.util.Map;
import java.util.WeakHashMap;
import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;
import org.apache.spark.rdd.InputFileBlockHolder;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.execution.metric.SQLMetric;

/** What Spark knows of the task that this thread runs, and has no public way for a source to ask or to set. */
public final class RunningTask {
  /** The application in which each task first asked. */
  private static final Map<TaskContext, SparkEnv> APPLICATIONS = Collections.synchronizedMap(new WeakHashMap<>());
  private static volatile boolean canNameFile = true;

  private RunningTask() { }

  /** Whether the task was killed, or its application has stopped. A local Spark that stops kills none of its tasks. */
  public static boolean isUnwanted() {
    TaskContext task = TaskContext.get();
    if (task == null) {
      return false;
    }
    SparkEnv now = SparkEnv.get();
    return task.isInterrupted() || now == null || now != APPLICATIONS.computeIfAbsent(task, unused -> now);
  }

  /** Sets what `input_file_name()` gives. An empty name means no file. */
  public static void setInputFile(byte[] name) {
    canNameFile = canNameFile && Internals.optional("input_file_name()", () -> {
      if (name.length == 0) {
        InputFileBlockHolder.unset();
      } else {
        InputFileBlockHolder.set(new String(name, StandardCharsets.UTF_8), 0, -1);
      }
      return name;
    }) != null;
  }

  /** Sets our metrics directly. Spark stops asking a writer for them before it commits, and uploads. */
  public static void setMetrics(CustomTaskMetric[] values) {
    try {
      for (Object each : Scala.list(TaskContext.get().taskMetrics(), "accumulators", Object.class)) {
        if (each instanceof SQLMetric && ((SQLMetric) each).metricType().endsWith(QSMetric.class.getName())) {
          Arrays.stream(values).filter(value -> value.name().equals(((SQLMetric) each).name().get()))
              .forEach(value -> ((SQLMetric) each).set(value.value()));
        }
      }
    } catch (IllegalStateException | LinkageError unknownSpark) {
      ConnectorLog.LOG.debug("The upload's metrics cannot be shown on this Spark", unknownSpark);
    }
  }
}
