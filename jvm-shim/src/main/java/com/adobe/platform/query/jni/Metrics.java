package com.adobe.platform.query.jni;

import com.adobe.platform.query.QSMetric;
import com.adobe.platform.query.catalyst.Scala;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.execution.metric.SQLMetric;

/** The library's counters as metrics in the Spark UI. */
public final class Metrics {
  public static final int COUNT = 6;
  public static final Metrics READ = new Metrics(
      "rows read", "bytes received", "time waiting (ms)", "time decoding (ms)", "retries", "bytes spooled");
  public static final Metrics WRITE = new Metrics(
      "rows written", "bytes sent", "time waiting for uploads (ms)", "time encoding (ms)", "upload retries");

  /** In the order of the core's counters. A task may both read and write, so no label is in both lists. */
  private final String[] labels;

  private Metrics(String... labels) {
    this.labels = labels;
  }

  public CustomMetric[] declared() {
    return Arrays.stream(labels).map(QSMetric::new).toArray(CustomMetric[]::new);
  }

  public CustomTaskMetric[] values(long[] counters) {
    CustomTaskMetric[] values = new CustomTaskMetric[labels.length];
    for (int i = 0; i < values.length; i++) {
      values[i] = new QSMetric(labels[i], counters[i]);
    }
    return values;
  }

  /** Sets the running task's metrics directly. Spark stops asking a writer for them before it commits, and uploads. */
  public void publish(long[] counters) {
    Map<String, SQLMetric> ours = new HashMap<>();
    try {
      for (Object each : Scala.list(TaskContext.get().taskMetrics(), "accumulators", Object.class)) {
        if (each instanceof SQLMetric && ((SQLMetric) each).metricType().endsWith(QSMetric.class.getName())) {
          ours.put(((SQLMetric) each).name().get(), (SQLMetric) each);
        }
      }
      for (int i = 0; i < labels.length && ours.containsKey(labels[i]); i++) {
        ours.get(labels[i]).set(counters[i]);
      }
    } catch (IllegalStateException | LinkageError unknownSpark) {
      Native.LOG.debug("The upload's metrics cannot be shown on this Spark", unknownSpark);
    }
  }
}
