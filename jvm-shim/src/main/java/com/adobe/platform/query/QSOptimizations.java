package com.adobe.platform.query;

import com.adobe.platform.query.optimizer.Rules;
import org.apache.spark.sql.SparkSession;

/** Adds plan pushdown to a live session. What Spark itself offers a source is pushed without it. */
public final class QSOptimizations {
  private QSOptimizations() { }

  /** Installs the connector's rules in a session. A second call changes nothing. */
  public static void apply(SparkSession spark) {
    Rules.install(spark);
  }
}
