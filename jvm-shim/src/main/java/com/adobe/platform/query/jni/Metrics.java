package com.adobe.platform.query.jni;

import com.adobe.platform.query.QSMetric;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;

/** The library's counters as metrics in the Spark UI. */
public final class Metrics {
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

  public CustomTaskMetric[] of(Handle task) {
    long[] counters = Native.counters(task.id());
    return IntStream.range(0, labels.length).mapToObj(at -> new QSMetric(labels[at], counters[at]))
        .toArray(CustomTaskMetric[]::new);
  }
}
