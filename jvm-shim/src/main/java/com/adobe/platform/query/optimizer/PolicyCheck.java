package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Internals;
import com.adobe.platform.query.compat.PlanSearch;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.read.LoadedSource;
import com.adobe.platform.query.session.ScanHolder;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;

/** Shows the usage policies a whole plan, since one may deny two labels together that are in different datasets. */
final class PolicyCheck extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    if (LoadedSource.isAnyGoverned()) {
      Core.judge(Internals.required("a query's plan, to check `marketing-action`", "No row was read.",
          () -> ScanHolder.handles(PlanSearch.findIn(plan, ScanHolder.class))));
    }
    return plan;
  }
}
