package com.adobe.platform.query;

import org.apache.spark.sql.connector.metric.CustomSumMetric;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;

/** A counter that is summed over tasks. It is public only because Spark's UI makes one by reflection. */
public final class QSMetric extends CustomSumMetric implements CustomTaskMetric {
  private final String label;
  private final long value;

  public QSMetric() {
    this("");
  }

  public QSMetric(String label) {
    this(label, 0);
  }

  public QSMetric(String label, long value) {
    this.label = label;
    this.value = value;
  }

  @Override
  public String name() {
    return label;
  }

  @Override
  public String description() {
    return label;
  }

  @Override
  public long value() {
    return value;
  }
}
