package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.ConnectorLog;
import com.adobe.platform.query.compat.Scala;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.read.DatasetScan;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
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

/**
 * Pushes a global sort without a limit into the scan. Spark has no interface for that, and would run the remote
 * query twice, once to sample it. A sorted scan has one partition, so its order is the result's.
 */
final class SortPushDown extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    return Rules.guarded(plan, SortPushDown::rewrite);
  }

  private static LogicalPlan rewrite(LogicalPlan original) {
    LogicalPlan plan = Rules.mapChildren(original, SortPushDown::rewrite);
    if (!(plan instanceof Sort) || !((Sort) plan).global()) {
      return plan;
    }
    LogicalPlan child = ((Sort) plan).child();
    DatasetScan scan = scanUnder(child);
    if (scan == null || !child.deterministic()) {
      return plan;
    }
    List<Requests.Order> keys = new ArrayList<>();
    for (SortOrder order : Scala.list(plan, "order", SortOrder.class)) {
      List<String> path = path(order.child(), child);
      if (path == null) {
        ConnectorLog.LOG.debug("A sort was not pushed down: a key is neither a column nor a field");
        return plan;
      }
      boolean nullsFirst = order.nullOrdering().sql().endsWith("FIRST");
      keys.add(new Requests.Order(Requests.Expr.column(path), !order.isAscending(), nullsFirst));
    }
    DatasetScan sorted = scan.with(Requests.Step.sort(keys));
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
    return PlanSerializer.scanOf(plan);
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
      return Rules.mapChildren(plan, child -> replace(child, sorted));
    }
    Product relation = plan;
    Object[] fields = new Object[relation.productArity()];
    Arrays.setAll(fields, i -> relation.productElement(i) instanceof DatasetScan ? sorted : relation.productElement(i));
    return ((TreeNode<LogicalPlan>) plan).makeCopy(fields);
  }
}
