package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Internals;
import com.adobe.platform.query.compat.PlanSearch;
import com.adobe.platform.query.read.Policies;
import com.adobe.platform.query.session.FrameReads;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;

/** Shows the usage policies a whole plan, since one may deny two labels together that are in different datasets. */
final class PolicyCheck extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    if (Policies.areInUse()) {
      Policies.judge(Internals.required("a query's plan, to check `marketing-action`", "No row was read.",
          () -> PlanSearch.findIn(plan, FrameReads.Reader.class)));
    }
    return plan;
  }
}
