package com.adobe.platform.query.analysis;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.Plans;
import com.adobe.platform.query.compat.Scala;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.Requests;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.FunctionIdentifier;
import org.apache.spark.sql.catalyst.analysis.FunctionRegistry;
import org.apache.spark.sql.catalyst.analysis.UnresolvedAttribute;
import org.apache.spark.sql.catalyst.analysis.UnresolvedFunction;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SpecifiedWindowFrame;
import org.apache.spark.sql.catalyst.expressions.WindowExpression;
import org.apache.spark.sql.catalyst.expressions.WindowSpecDefinition;
import org.apache.spark.sql.catalyst.parser.ParseException;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import scala.Option;
import scala.runtime.AbstractFunction1;

/**
 * Adobe's window functions, in Spark's analyzer. A function's builder sees its arguments but not its window, so the
 * builder only marks the call. Our rule then replaces the marked call and its window by the core's standard SQL.
 */
public final class AdobeFunctions {
  private static final List<String> NAMES = Arrays.asList("sess_timeout", "sess_start_if", "sess_end_if", "previous",
      "next", "time_between_previous_match", "time_between_next_match", "attribution_first_touch",
      "attribution_last_touch");
  private static final String PREFIX = "aep_";
  private static final List<String> CREATIONS = Arrays.asList("CreateFunctionCommand", "CreateSQLFunctionCommand");

  private final SparkSession spark;

  AdobeFunctions(SparkSession spark) {
    this.spark = spark;
  }

  /** Registers the functions, apart from any whose name the session has already given to one of its own. */
  @SuppressWarnings({"unchecked", "rawtypes"}) // A builder takes a Seq, which is another class in each Scala.
  public static void register(SparkSession spark) {
    FunctionRegistry registry = spark.sessionState().functionRegistry();
    // Each Spark qualifies a temporary function's name in its own way.
    Set<String> taken = Scala.list(registry, "listFunction", FunctionIdentifier.class).stream()
        .map(FunctionIdentifier::funcName).collect(Collectors.toSet());
    NAMES.stream().filter(name -> !taken.contains(name) && !taken.contains(PREFIX + name)).forEach(name -> {
      AbstractFunction1 builder = new AdobeFunctions(spark).new Marker(PREFIX + name);
      registry.createOrReplaceTempFunction(name, builder, "scala_udf");
      registry.createOrReplaceTempFunction(PREFIX + name, builder, "scala_udf");
    });
  }

  /** The builder of a call under its marked name. */
  private final class Marker extends AbstractFunction1<Object, Expression> {
    private final String marked;

    Marker(String marked) {
      this.marked = marked;
    }

    @Override
    public Expression apply(Object arguments) {
      List<Object> given = Scala.list((scala.collection.Iterable<?>) arguments);
      String nulls = given.stream().map(argument -> "NULL").collect(Collectors.joining(", "));
      Iterator<Object> next = given.iterator();
      return Plans.mapChildren(parse(marked + "(" + nulls + ")"), child -> (Expression) next.next());
    }
  }

  /** Frees a name for the user's CREATE TEMPORARY FUNCTION, in Java or in SQL. Its first field is the name. */
  private void giveWay(LogicalPlan command) {
    if (!CREATIONS.contains(command.nodeName()) || !Boolean.TRUE.equals(Scala.get(command, "isTemp"))) {
      return;
    }
    String name = ((FunctionIdentifier) command.productElement(0)).funcName();
    FunctionRegistry registry = spark.sessionState().functionRegistry();
    for (FunctionIdentifier known : Scala.list(registry, "listFunction", FunctionIdentifier.class)) {
      Option<?> builder = known.funcName().equalsIgnoreCase(name) ? registry.lookupFunctionBuilder(known) : null;
      if (builder != null && builder.isDefined() && builder.get() instanceof Marker) {
        registry.dropFunction(known);
      }
    }
  }

  LogicalPlan expandIn(LogicalPlan plan) {
    giveWay(plan);
    return plan.resolveExpressions(Scala.partial(AdobeFunctions::isMarked, found -> {
      if (found instanceof WindowExpression) {
        return expand((WindowExpression) found);
      }
      throw new QSException(QSException.Kind.Usage,
          nameOf(found) + " is a window function. Add OVER (PARTITION BY ... ORDER BY ...).");
    }));
  }

  private static boolean isMarked(Expression call) {
    return nameOf(call instanceof WindowExpression ? ((WindowExpression) call).windowFunction() : call) != null;
  }

  /** The function's name if an expression is a marked call, and otherwise null. */
  private static String nameOf(Expression expression) {
    String called = expression instanceof UnresolvedFunction ? expression.prettyName() : "";
    return called.startsWith(PREFIX) && NAMES.contains(called.substring(PREFIX.length()))
        ? called.substring(PREFIX.length()).toUpperCase(Locale.ROOT) : null;
  }

  private Expression expand(WindowExpression call) {
    List<Expression> arguments = Scala.list(call.windowFunction(), "children", Expression.class);
    WindowSpecDefinition window = call.windowSpec();
    Requests.FunctionCall request = new Requests.FunctionCall();
    request.name = nameOf(call.windowFunction());
    request.constants = new ArrayList<>();
    arguments.forEach(one -> request.constants.add(one.foldable() ? Objects.toString(one.eval(null), null) : null));
    boolean hasFrame = window.frameSpecification() instanceof SpecifiedWindowFrame;
    request.frame = hasFrame ? ((SpecifiedWindowFrame) window.frameSpecification()).sql() : null;
    return fill(parse(Core.expand(request)), arguments, window);
  }

  /** Puts a call's arguments and window into the core's SQL. */
  private static Expression fill(Expression part, List<Expression> arguments, WindowSpecDefinition window) {
    if (part instanceof UnresolvedAttribute && ((UnresolvedAttribute) part).name().matches(PREFIX + "\\d")) {
      return arguments.get(Integer.parseInt(((UnresolvedAttribute) part).name().substring(PREFIX.length())));
    }
    Expression filled = Plans.mapChildren(part, one -> fill(one, arguments, window));
    if (!(filled instanceof WindowSpecDefinition)) {
      return filled;
    }
    boolean hasCallsOrder = Scala.list(part, "children", Expression.class).stream()
        .flatMap(key -> Scala.list(key, "children", Expression.class).stream())
        .anyMatch(UnresolvedAttribute.class::isInstance);
    return Scala.make(WindowSpecDefinition.class, Scala.seq(Scala.list(window, "partitionSpec", Object.class)),
        Scala.seq(Scala.list(hasCallsOrder ? window : filled, "orderSpec", Object.class)),
        ((WindowSpecDefinition) filled).frameSpecification());
  }

  private Expression parse(String sql) {
    try {
      return spark.sessionState().sqlParser().parseExpression(sql);
    } catch (ParseException unknownSpark) {
      throw new QSException(QSException.Kind.Internal, "this Spark cannot parse " + sql + ": " + unknownSpark);
    }
  }
}
