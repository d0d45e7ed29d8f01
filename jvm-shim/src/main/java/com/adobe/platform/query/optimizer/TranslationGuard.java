package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Optimizer;
import com.adobe.platform.query.compat.Scala;
import com.adobe.platform.query.session.Invalidation;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.KnownNullable;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.plans.QueryPlan;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.plans.logical.Subquery;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.util.V2ExpressionBuilder;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Strategy$;
import org.apache.spark.sql.types.DataTypes;

/**
 * Runs just before Spark translates a plan's steps for its sources, and hides what Spark would translate wrongly.
 *
 * <p>Spark offers `try_sum` as SUM and `count(DISTINCT 1)` as COUNT(*), and fails an assertion on `x AND NULL` inside
 * another expression. Such a part is wrapped in `KnownNullable`, which changes no value and has no translation. The
 * step then stays in Spark, unless {@link PlanPushDown} takes it.
 */
final class TranslationGuard extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    Optimizer.notePlan(Optimizer.Plan.UNGUARDED);
    return Rules.guarded(plan, whole -> {
      LogicalPlan result = readsDataset(whole) ? guard(whole) : whole;
      Optimizer.notePlan(whole instanceof Subquery ? Optimizer.Plan.SUBQUERY : Optimizer.Plan.QUERY);
      return result;
    });
  }

  private static boolean readsDataset(LogicalPlan plan) {
    if (plan instanceof DataSourceV2Relation) {
      return ((DataSourceV2Relation) plan).table() instanceof Invalidation.Dependent;
    }
    return Scala.list(plan, "children", LogicalPlan.class).stream().anyMatch(TranslationGuard::readsDataset);
  }

  private static LogicalPlan guard(LogicalPlan original) {
    LogicalPlan plan = Rules.mapChildren(original, TranslationGuard::guard);
    if (plan instanceof Filter) {
      return mapExpressions(plan, TranslationGuard::condition);
    }
    boolean isTranslated = plan instanceof Project || plan instanceof Aggregate || plan instanceof Sort;
    return isTranslated ? mapExpressions(plan, TranslationGuard::value) : plan;
  }

  /** Spark translates each part of an AND by itself. */
  private static Expression condition(Expression condition) {
    if (condition instanceof And) {
      return Rules.mapChildren(condition, TranslationGuard::condition);
    }
    return hiddenIfFailing(condition, () -> DataSourceV2Strategy$.MODULE$.translateFilterV2(condition));
  }

  /** Goes from the leaves up, so that a group's key is wrapped alike wherever the key stands. */
  private static Expression value(Expression original) {
    Expression value = Rules.mapChildren(original, TranslationGuard::value);
    if (value instanceof AggregateExpression && isMistakenForAnother((AggregateExpression) value)) {
      Expression function = ((AggregateExpression) value).aggregateFunction();
      return Rules.mapChildren(value,
          child -> child == function ? Rules.mapChildren(child, KnownNullable::new) : child);
    }
    // Spark asserts something only of a node that has a boolean among its inputs.
    boolean mayFail = !(value instanceof NamedExpression) && Scala.list(value, "children", Expression.class).stream()
        .anyMatch(child -> DataTypes.BooleanType.equals(PlanSerializer.typeOf(child)));
    return mayFail ? hiddenIfFailing(value, () -> new V2ExpressionBuilder(value, false).build()) : value;
  }

  private static boolean isMistakenForAnother(AggregateExpression call) {
    Expression function = call.aggregateFunction();
    return function.prettyName().equals("try_sum") || call.isDistinct() && function.prettyName().equals("count")
        && Scala.list(function, "children", Expression.class).stream().allMatch(Literal.class::isInstance);
  }

  private static Expression hiddenIfFailing(Expression expression, Runnable translation) {
    try {
      translation.run();
      return expression;
    } catch (AssertionError | ClassCastException untranslatable) {
      return new KnownNullable(expression);
    }
  }

  private static LogicalPlan mapExpressions(QueryPlan<LogicalPlan> plan, UnaryOperator<Expression> change) {
    return plan.mapExpressions(Scala.function(change));
  }
}
