package com.adobe.platform.query;

import com.adobe.platform.query.catalyst.Scala;
import com.adobe.platform.query.catalyst.SortPushDown;
import java.util.List;
import org.apache.spark.sql.ExperimentalMethods;
import org.apache.spark.sql.SparkSession;

/** Adds the pushdown of a global ORDER BY to a live session. Every other pushdown needs no set-up. */
public final class QSOptimizations {
  private static final String RULES = "extraOptimizations";

  private QSOptimizations() { }

  /** Safe to repeat. */
  public static synchronized void apply(SparkSession spark) {
    try {
      ExperimentalMethods methods = spark.experimental();
      List<Object> rules = Scala.list(methods, RULES, Object.class);
      if (rules.stream().noneMatch(SortPushDown.class::isInstance)) {
        rules.add(new SortPushDown());
        Scala.setList(methods, RULES, rules);
      }
    } catch (RuntimeException | LinkageError unknownSpark) {
      SortPushDown.warnOnce(unknownSpark);
    }
  }
}
