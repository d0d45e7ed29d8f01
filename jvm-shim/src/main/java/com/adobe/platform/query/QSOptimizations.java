package com.adobe.platform.query;

import com.adobe.platform.query.optimizer.Rules;
import org.apache.spark.sql.SparkSession;

/** Gives a live session plan pushdown and Adobe's SQL functions, which it would otherwise get at its first load. */
public final class QSOptimizations {
  private QSOptimizations() { }

  /** Installs the connector's rules in a session. A second call changes nothing. */
  public static void apply(SparkSession spark) {
    Rules.install(spark);
  }
}
