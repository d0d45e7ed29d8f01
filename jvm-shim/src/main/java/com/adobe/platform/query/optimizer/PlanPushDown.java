package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Internals;
import com.adobe.platform.query.compat.Plans;
import com.adobe.platform.query.compat.Scala;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.read.DatasetScan;
import com.adobe.platform.query.session.ScanHolder;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.DynamicPruningSubquery;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.plans.QueryPlan;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;

/** Offers the core the optimized plan, and puts one scan in place of each part that the core takes. */
final class PlanPushDown extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    return Internals.guarded(() -> rewrite(plan, true), plan);
  }

  private static LogicalPlan rewrite(LogicalPlan plan, boolean isWhole) {
    if (Plans.nodes(plan).stream().allMatch(node -> PlanOffer.scanOf(node) == null)) {
      return plan;
    }
    PlanOffer offer = new PlanOffer(plan, isWhole);
    Replies.Rewrite answer = Core.rewrite(offer.plan, ScanHolder.handles(offer.scans()));
    LogicalPlan result = plan;
    for (Replies.Replacement found : answer.replacements) {
      DatasetScan scan = DatasetScan.ofPlan(found.leaves.stream().map(offer.scans()::get), found.scan);
      result = replace(result, found.path, part -> relation(offer.leaves.get(found.leaves.get(0)), scan, part));
    }
    for (List<Integer> path : answer.splits) {
      result = replace(result, path, AggregateSplit::of);
    }
    result = answer.splits.isEmpty() ? result : rewrite(result, isWhole);
    return result == plan ? plan : withSameJoinKeys(result);
  }

  private static LogicalPlan replace(LogicalPlan plan, List<Integer> path, UnaryOperator<LogicalPlan> change) {
    if (path.isEmpty()) {
      return change.apply(plan);
    }
    AtomicInteger next = new AtomicInteger();
    return Plans.mapChildren(plan,
        child -> next.getAndIncrement() == path.get(0) ? replace(child, path.subList(1, path.size()), change) : child);
  }

  /** Versions differ. The constructor's first list is the output; any other describes the old scan. */
  static LogicalPlan relation(DataSourceV2ScanRelation model, Scan scan, LogicalPlan replaced) {
    Object[] fields = new Object[model.productArity()];
    List<Attribute> output = Scala.list(replaced, "output", Attribute.class);
    for (int i = 0; i < fields.length; i++) {
      fields[i] = model.productElement(i) instanceof DatasetScan ? scan : model.productElement(i);
      if (fields[i] instanceof scala.collection.Seq) {
        fields[i] = Scala.seq(output);
        output = Collections.emptyList();
      }
    }
    return ((TreeNode<LogicalPlan>) model).makeCopy(fields);
  }

  /** A join's keys filter a scan only while the copy of its other side, which gives them, equals the original. */
  private static LogicalPlan withSameJoinKeys(QueryPlan<LogicalPlan> plan) {
    return plan.transformAllExpressions(Scala.partial(DynamicPruningSubquery.class::isInstance,
        keys -> ((SubqueryExpression) keys).withNewPlan(rewrite(((SubqueryExpression) keys).plan(), false))));
  }
}
