package com.adobe.platform.query.compat;

import com.adobe.platform.query.QSMetric;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.execution.metric.SQLMetric;

/** The metrics of the running task. */
public final class TaskMetrics {
  private TaskMetrics() { }

  /** Sets ours directly. Spark stops asking a writer for them before it commits, and uploads. */
  public static void set(String[] labels, long[] counters) {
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
      ConnectorLog.LOG.debug("The upload's metrics cannot be shown on this Spark", unknownSpark);
    }
  }
}
