package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.analysis.RowChanges;
import com.adobe.platform.query.compat.Internals;
import com.adobe.platform.query.compat.Plans;
import com.adobe.platform.query.compat.Scala;
import com.adobe.platform.query.session.Invalidation;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.KnownNullable;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.QueryPlan;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.util.V2ExpressionBuilder;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Strategy$;
import org.apache.spark.sql.types.DataTypes;

/**
 * Runs just before Spark translates a plan's steps for its sources, and hides what Spark would translate wrongly.
 *
 * <p>Spark fails an assertion on `x AND NULL` inside another expression. Such a part is wrapped in `KnownNullable`,
 * which changes no value and has no translation. The step then stays in Spark, unless {@link PlanPushDown} takes it.
 */
final class TranslationGuard extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan given) {
    LogicalPlan plan = Internals.guarded(() -> RowChanges.narrow(given), given);
    return Internals.guarded(
        () -> Plans.tables(plan, Invalidation.Dependent.class).findAny().isPresent() ? guard(plan) : plan, plan);
  }

  private static LogicalPlan guard(LogicalPlan original) {
    LogicalPlan plan = Plans.mapChildren(original, TranslationGuard::guard);
    if (plan instanceof Filter) {
      return mapExpressions(plan, TranslationGuard::condition);
    }
    return plan instanceof Project || plan instanceof Sort ? mapExpressions(plan, TranslationGuard::value) : plan;
  }

  /** Spark translates each part of an AND by itself. */
  private static Expression condition(Expression condition) {
    if (condition instanceof And) {
      return Plans.mapChildren(condition, TranslationGuard::condition);
    }
    return hiddenIfFailing(condition, () -> DataSourceV2Strategy$.MODULE$.translateFilterV2(condition));
  }

  /** Spark translates the keys of a sort below a limit, and what they stand for, whatever the source takes. */
  private static Expression value(Expression original) {
    Expression value = Plans.mapChildren(original, TranslationGuard::value);
    // Spark asserts something only of a node that has a boolean among its inputs.
    boolean mayFail = !(value instanceof NamedExpression) && Scala.list(value, "children", Expression.class).stream()
        .anyMatch(child -> DataTypes.BooleanType.equals(PlanOffer.typeOf(child)));
    return mayFail ? hiddenIfFailing(value, () -> new V2ExpressionBuilder(value, false).build()) : value;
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
