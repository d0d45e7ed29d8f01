package com.adobe.platform.query.read;

import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.compat.Optimizer;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Json;
import com.fasterxml.jackson.databind.JsonNode;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.connector.expressions.SortOrder;
import org.apache.spark.sql.connector.expressions.aggregate.Aggregation;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.read.SupportsPushDownAggregates;
import org.apache.spark.sql.connector.read.SupportsPushDownLimit;
import org.apache.spark.sql.connector.read.SupportsPushDownOffset;
import org.apache.spark.sql.connector.read.SupportsPushDownRequiredColumns;
import org.apache.spark.sql.connector.read.SupportsPushDownTopN;
import org.apache.spark.sql.connector.read.SupportsPushDownV2Filters;
import org.apache.spark.sql.types.StructType;

/** Offers the core each step that Spark could push, and reports its answers. */
public final class DatasetScanBuilder implements SupportsPushDownRequiredColumns, SupportsPushDownV2Filters,
    SupportsPushDownAggregates, SupportsPushDownLimit, SupportsPushDownTopN, SupportsPushDownOffset {
  private final LoadedSource source;
  private final List<Predicate> pushed = new ArrayList<>();
  private JsonNode scan;
  private boolean limitIsPartial = true;

  public DatasetScanBuilder(LoadedSource source) {
    this(source,
        Json.object("zone", Confs.zone(), "has_rule", Optimizer.pushesPlans(), "earlier", source.jobs().earlier()));
  }

  public DatasetScanBuilder(LoadedSource source, JsonNode scan) {
    this.source = source;
    this.scan = scan;
  }

  /** Each answer is NO, PARTLY or FULLY. */
  private JsonNode push(String step, Object argument) {
    JsonNode reply = Handle.CORE.call("push",
        "load", Json.raw(source.load().lastKnown()), "scan", scan, "step", Json.object(step, argument));
    scan = reply.get("scan");
    return reply.get("pushed");
  }

  private boolean pushFully(String step, Object argument) {
    return push(step, argument).get(0).asText().equals("FULLY");
  }

  @Override
  public void pruneColumns(StructType required) {
    push("columns", Json.raw(required.json()));
  }

  @Override
  public Predicate[] pushPredicates(Predicate[] predicates) {
    JsonNode answers = push("filters", V2ExpressionSerializer.all(predicates));
    List<Predicate> kept = new ArrayList<>();
    for (int i = 0; i < predicates.length; i++) {
      if (!answers.get(i).asText().equals("NO")) {
        pushed.add(predicates[i]);
      }
      if (!answers.get(i).asText().equals("FULLY")) {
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
    return new DatasetScanBuilder(source, scan).pushAggregation(aggregation);
  }

  @Override
  public boolean pushAggregation(Aggregation aggregation) {
    return pushFully("aggregate", Json.object("groups", V2ExpressionSerializer.all(aggregation.groupByExpressions()),
        "calls", V2ExpressionSerializer.all(aggregation.aggregateExpressions()), "ansi", Confs.isAnsi(),
        "in_subquery", Optimizer.isInSubquery()));
  }

  @Override
  public boolean pushLimit(int limit) {
    return pushTopN(new SortOrder[0], limit);
  }

  @Override
  public boolean pushTopN(SortOrder[] orders, int limit) {
    String answer = push("limit", Json.object("rows", limit, "order", V2ExpressionSerializer.orders(orders))).get(0).asText();
    limitIsPartial = !answer.equals("FULLY");
    return !answer.equals("NO");
  }

  @Override
  public boolean isPartiallyPushed() {
    return limitIsPartial;
  }

  @Override
  public boolean pushOffset(int offset) {
    return pushFully("offset", offset);
  }

  @Override
  public DatasetScan build() {
    return new DatasetScan(source, scan);
  }
}
