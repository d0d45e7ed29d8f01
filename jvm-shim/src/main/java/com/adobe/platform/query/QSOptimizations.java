package com.adobe.platform.query;

import com.adobe.platform.query.catalyst.Rules;
import org.apache.spark.sql.SparkSession;

/** Adds the pushdown of a global ORDER BY to a live session. Every other pushdown needs no set-up. */
public final class QSOptimizations {
  private QSOptimizations() { }

  /** Safe to repeat. */
  public static void apply(SparkSession spark) {
    Rules.install(spark);
  }
}
