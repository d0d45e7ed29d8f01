package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Plans;
import com.adobe.platform.query.compat.Scala;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression$;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.trees.TreeNode;

/** Turns an aggregate into one of bare keys and calls, under a projection that makes its list of those. */
final class AggregateSplit {
  private final List<Expression> keys;
  /** The bare list, by each item's canonical form. */
  private final Map<Expression, NamedExpression> bare = new LinkedHashMap<>();

  private AggregateSplit(List<Expression> keys) {
    this.keys = keys;
  }

  static LogicalPlan of(LogicalPlan aggregate) {
    AggregateSplit split = new AggregateSplit(Scala.list(aggregate, "groupingExpressions", Expression.class));
    List<Expression> list = Scala.list(aggregate, "aggregateExpressions", Expression.class);
    list.replaceAll(split::over);
    Object[] fields = new Object[aggregate.productArity()];
    Arrays.setAll(fields, i -> i == 1 ? Scala.seq(new ArrayList<>(split.bare.values())) : aggregate.productElement(i));
    return Scala.make(Project.class, Scala.seq(list), ((TreeNode<LogicalPlan>) aggregate).makeCopy(fields));
  }

  /** An expression over the columns of the bare aggregate. */
  private Expression over(Expression item) {
    boolean isKey = !(item instanceof Alias) && keys.stream().anyMatch(item::semanticEquals);
    if (isKey || item instanceof AggregateExpression) {
      return bare.computeIfAbsent(item.canonicalized(), unseen -> item instanceof Attribute ? (Attribute) item
          : Scala.make(Alias.class, item, "aep_" + bare.size(), NamedExpression$.MODULE$.newExprId())).toAttribute();
    }
    return Plans.mapChildren(item, this::over);
  }
}
