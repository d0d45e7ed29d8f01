package com.adobe.platform.query;

import com.adobe.platform.query.analysis.AdobeFunctions;
import com.adobe.platform.query.optimizer.Rules;
import org.apache.spark.sql.SparkSessionExtensions;
import scala.runtime.AbstractFunction1;
import scala.runtime.BoxedUnit;

/** For `spark.sql.extensions`: does {@link QSOptimizations#apply} for every session. */
public final class QSSparkSessionExtensions extends AbstractFunction1<SparkSessionExtensions, BoxedUnit> {
  @Override
  public BoxedUnit apply(SparkSessionExtensions extensions) {
    Rules.inject(extensions, AdobeFunctions::register);
    return BoxedUnit.UNIT;
  }
}
