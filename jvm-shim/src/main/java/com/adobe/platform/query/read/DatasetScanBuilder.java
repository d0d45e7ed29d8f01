package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.jni.generated.Requests;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.read.SupportsPushDownLimit;
import org.apache.spark.sql.connector.read.SupportsPushDownV2Filters;

/** Offers the core a scan's filters and its limit. Every other step is pushed with its plan. */
final class DatasetScanBuilder extends ColumnScanBuilder implements SupportsPushDownV2Filters, SupportsPushDownLimit {
  private final List<Predicate> pushed = new ArrayList<>();
  private Replies.Acceptance limit;

  DatasetScanBuilder(LoadedSource source) {
    super(source);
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
  public boolean pushLimit(int rows) {
    limit = push(Requests.Step.limit(rows)).get(0);
    return limit != Replies.Acceptance.NO;
  }

  @Override
  public boolean isPartiallyPushed() {
    return limit != Replies.Acceptance.FULLY;
  }
}
