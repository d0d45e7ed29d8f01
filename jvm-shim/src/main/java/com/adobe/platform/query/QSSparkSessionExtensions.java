package com.adobe.platform.query;

import com.adobe.platform.query.catalyst.SortPushDown;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import scala.runtime.AbstractFunction1;
import scala.runtime.BoxedUnit;

/** For `spark.sql.extensions`: does {@link QSOptimizations#apply} for every session. */
public final class QSSparkSessionExtensions extends AbstractFunction1<SparkSessionExtensions, BoxedUnit> {
  @Override
  public BoxedUnit apply(SparkSessionExtensions extensions) {
    // No injected rule runs after scans are built. But this builder runs just before the optimizer lists the
    // session's extra rules, which do.
    extensions.injectPreCBORule(new AbstractFunction1<SparkSession, Rule<LogicalPlan>>() {
      @Override
      public Rule<LogicalPlan> apply(SparkSession spark) {
        QSOptimizations.apply(spark);
        return new SortPushDown();
      }
    });
    return BoxedUnit.UNIT;
  }
}
