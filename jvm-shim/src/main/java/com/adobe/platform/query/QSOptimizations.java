package com.adobe.platform.query;

import com.adobe.platform.query.optimizer.Rules;
import org.apache.spark.sql.SparkSession;

/** Adds plan pushdown to a live session. What Spark itself offers a source is pushed without it. */
public final class QSOptimizations {
  private QSOptimizations() { }

  /** Safe to repeat. */
  public static void apply(SparkSession spark) {
    Rules.install(spark);
  }
}
