package com.adobe.platform.query.catalyst;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.jni.Native;
import com.adobe.platform.query.read.DatasetScan;
import com.adobe.platform.query.read.Translator;
import com.fasterxml.jackson.databind.JsonNode;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;
import org.apache.spark.sql.types.StructType;
import scala.Product;
import scala.runtime.AbstractFunction1;

/**
 * Pushes a global sort without a limit into the scan. Spark has no interface for that, and would run the remote
 * query twice, once to sample it. A sorted scan has one partition, so its order is the result's.
 */
final class SortPushDown extends Rule<LogicalPlan> {
  private static final AtomicBoolean WARNED = new AtomicBoolean();

  static void warnOnce(Throwable cause) {
    if (!WARNED.getAndSet(true)) {
      Native.LOG.warn("This Spark's internals are not known to aep-spark, so ORDER BY stays in Spark: " + cause);
    }
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    try {
      return rewrite(plan);
    } catch (QSException ours) {
      throw ours;
    } catch (RuntimeException | LinkageError unknownSpark) {
      warnOnce(unknownSpark);
      return plan;
    }
  }

  private static LogicalPlan mapChildren(TreeNode<LogicalPlan> plan, UnaryOperator<LogicalPlan> change) {
    return plan.mapChildren(new AbstractFunction1<LogicalPlan, LogicalPlan>() {
      @Override
      public LogicalPlan apply(LogicalPlan child) {
        return change.apply(child);
      }
    });
  }

  private static LogicalPlan rewrite(LogicalPlan original) {
    LogicalPlan plan = mapChildren(original, SortPushDown::rewrite);
    if (!(plan instanceof Sort) || !((Sort) plan).global()) {
      return plan;
    }
    LogicalPlan child = ((Sort) plan).child();
    DatasetScan scan = scanUnder(child);
    if (scan == null || !child.deterministic()) {
      return plan;
    }
    List<JsonNode> keys = new ArrayList<>();
    for (SortOrder order : Scala.list(plan, "order", SortOrder.class)) {
      List<String> path = path(order.child(), child);
      if (path == null) {
        Native.LOG.debug("A sort was not pushed down: a key is neither a column nor a field");
        return plan;
      }
      boolean nullsFirst = order.nullOrdering().sql().endsWith("FIRST");
      keys.add(Translator.order(Translator.column(path), !order.isAscending(), nullsFirst));
    }
    DatasetScan sorted = scan.with("sort", keys);
    return sorted == null ? plan : replace(child, sorted);
  }

  private static LogicalPlan onlyChild(LogicalPlan plan) {
    return Scala.list(plan, "children", LogicalPlan.class).get(0);
  }

  /** Our scan, if only operators that keep the order lie above it. */
  private static DatasetScan scanUnder(LogicalPlan plan) {
    if (plan instanceof Project || plan instanceof Filter) {
      return scanUnder(onlyChild(plan));
    }
    Object scan = plan instanceof DataSourceV2ScanRelation ? ((DataSourceV2ScanRelation) plan).scan() : null;
    return scan instanceof DatasetScan ? (DatasetScan) scan : null;
  }

  /** The scan's column or field that an expression over `plan` stands for, or null. */
  private static List<String> path(Expression key, LogicalPlan plan) {
    if (key instanceof Alias) {
      return path(((Alias) key).child(), plan);
    }
    if (key instanceof GetStructField) {
      GetStructField field = (GetStructField) key;
      List<String> path = path(field.child(), plan);
      if (path != null) {
        path.add(((StructType) field.child().dataType()).fields()[field.ordinal()].name());
      }
      return path;
    }
    if (!(key instanceof Attribute)) {
      return null;
    }
    if (plan instanceof Filter) {
      return path(key, onlyChild(plan));
    }
    List<NamedExpression> outputs =
        Scala.list(plan, plan instanceof Project ? "projectList" : "output", NamedExpression.class);
    for (int i = 0; i < outputs.size(); i++) {
      NamedExpression output = outputs.get(i);
      if (output.exprId().equals(((NamedExpression) key).exprId())) {
        return plan instanceof Project ? path((Expression) output, onlyChild(plan))
            : new ArrayList<>(Collections.singletonList(scanUnder(plan).readSchema().fields()[i].name()));
      }
    }
    return null;
  }

  /** The relation's constructor differs between versions, so it is copied by its fields. */
  private static LogicalPlan replace(LogicalPlan plan, DatasetScan sorted) {
    if (!(plan instanceof DataSourceV2ScanRelation)) {
      return mapChildren(plan, child -> replace(child, sorted));
    }
    Product relation = plan;
    Object[] fields = new Object[relation.productArity()];
    Arrays.setAll(fields, i -> relation.productElement(i) instanceof DatasetScan ? sorted : relation.productElement(i));
    return ((TreeNode<LogicalPlan>) plan).makeCopy(fields);
  }
}
