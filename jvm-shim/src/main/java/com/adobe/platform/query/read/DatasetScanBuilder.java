package com.adobe.platform.query.read;

import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.compat.Optimizer;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.jni.generated.Requests;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.connector.expressions.SortOrder;
import org.apache.spark.sql.connector.expressions.aggregate.Aggregation;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.read.SupportsPushDownAggregates;
import org.apache.spark.sql.connector.read.SupportsPushDownLimit;
import org.apache.spark.sql.connector.read.SupportsPushDownOffset;
import org.apache.spark.sql.connector.read.SupportsPushDownTopN;
import org.apache.spark.sql.connector.read.SupportsPushDownV2Filters;

/** Offers the core each step that Spark could push, and reports the core's answers. */
final class DatasetScanBuilder extends ColumnScanBuilder implements SupportsPushDownV2Filters,
    SupportsPushDownAggregates, SupportsPushDownLimit, SupportsPushDownTopN, SupportsPushDownOffset {
  private final List<Predicate> pushed = new ArrayList<>();
  private boolean limitIsPartial = true;

  DatasetScanBuilder(LoadedSource source) {
    super(source);
  }

  private boolean pushFully(Requests.Step step) {
    return push(step).get(0) == Replies.Acceptance.FULLY;
  }

  @Override
  public Predicate[] pushPredicates(Predicate[] predicates) {
    List<Replies.Acceptance> answers = push(Requests.Step.filters(V2ExpressionSerializer.all(predicates)));
    List<Predicate> kept = new ArrayList<>();
    for (int i = 0; i < predicates.length; i++) {
      if (answers.get(i) != Replies.Acceptance.NO) {
        pushed.add(predicates[i]);
      }
      if (answers.get(i) != Replies.Acceptance.FULLY) {
        kept.add(predicates[i]);
      }
    }
    return kept.toArray(new Predicate[0]);
  }

  @Override
  public Predicate[] pushedPredicates() {
    return pushed.toArray(new Predicate[0]);
  }

  @Override
  public boolean supportCompletePushDown(Aggregation aggregation) {
    DatasetScanBuilder trial = new DatasetScanBuilder(source);
    trial.scan = scan;
    return trial.pushAggregation(aggregation);
  }

  @Override
  public boolean pushAggregation(Aggregation aggregation) {
    Optimizer.Plan plan = Optimizer.plan();
    return plan != Optimizer.Plan.UNGUARDED && pushFully(Requests.Step.aggregate(new Requests.Aggregate(
        V2ExpressionSerializer.all(aggregation.groupByExpressions()),
        V2ExpressionSerializer.all(aggregation.aggregateExpressions()), Confs.isAnsi(),
        plan == Optimizer.Plan.SUBQUERY)));
  }

  @Override
  public boolean pushLimit(int limit) {
    return pushTopN(new SortOrder[0], limit);
  }

  @Override
  public boolean pushTopN(SortOrder[] orders, int limit) {
    Requests.Limit top = new Requests.Limit(limit, V2ExpressionSerializer.orders(orders));
    Replies.Acceptance answer = push(Requests.Step.limit(top)).get(0);
    limitIsPartial = answer != Replies.Acceptance.FULLY;
    return answer != Replies.Acceptance.NO;
  }

  @Override
  public boolean isPartiallyPushed() {
    return limitIsPartial;
  }

  @Override
  public boolean pushOffset(int offset) {
    return pushFully(Requests.Step.offset(offset));
  }
}
