package com.adobe.platform.query.analysis;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.compat.Plans;
import com.adobe.platform.query.compat.Scala;
import java.io.Serializable;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedList;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Function;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.AnalysisException;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeReference;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.BasePredicate;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression$;
import org.apache.spark.sql.catalyst.expressions.Predicate$;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.execution.CommandExecutionMode;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/** Which rows a DELETE, a REPLACE WHERE or the option `replaceWhere` takes. */
public final class Condition {
  public static final String BATCH_ID = "_batch_id";

  public final String text;
  /** Over the columns of `leaf`, and with all that Spark's optimizer must replace or fold done. */
  private final Expression optimized;
  private final LogicalPlan leaf;

  private Condition(String text, Expression given, StructType columns) {
    this.text = text;
    SparkSession spark = SparkSession.active();
    // The optimizer would fold a plan over local rows away.
    leaf = spark.createDataFrame(JavaSparkContext.fromSparkContext(spark.sparkContext()).<Row>emptyRDD(), columns)
        .queryExecution().analyzed();
    List<Attribute> output = Scala.list(leaf, "output", Attribute.class);
    LogicalPlan plan = spark.sessionState().executePlan(
        project(withColumns(given, column -> output.get(columns.fieldIndex(column.name())))),
        CommandExecutionMode.SKIP()).optimizedPlan();
    Expression whole = Scala.list(plan, "output", Expression.class).get(0);
    for (; plan instanceof Project; plan = ((Project) plan).child()) {
      whole = below((Project) plan, whole);
    }
    if (!Plans.children(plan).isEmpty() || SubqueryExpression.hasSubquery(whole)) {
      throw refusal(text, "has a subquery, or a step that only Spark can compute. Put its values in its place.");
    }
    optimized = whole;
  }

  /** A statement's own condition, which Spark has resolved. */
  static Condition of(Expression resolved) {
    return new Condition(resolved.sql(), resolved, new StructType(Scala.list(resolved.references()).stream()
        .map(Attribute.class::cast).map(column -> DataTypes.createStructField(column.name(), column.dataType(), true))
        .toArray(StructField[]::new)));
  }

  public static Condition parse(String text, StructType columns) {
    try {
      return new Condition(text, SparkSession.active().sessionState().sqlParser().parseExpression(text), columns);
    } catch (AnalysisException wrong) {
      throw refusal(text, "is wrong: " + wrong.getSimpleMessage());
    }
  }

  private static QSException refusal(String text, String cause) {
    return new QSException(QSException.Kind.Usage, "the condition " + text + " " + cause + " Nothing was written.");
  }

  /** A projection of the condition alone, for the core. */
  public LogicalPlan plan() {
    return project(optimized);
  }

  private LogicalPlan project(Expression condition) {
    Alias named = Scala.make(Alias.class, condition, "matches", NamedExpression$.MODULE$.newExprId());
    return Scala.make(Project.class, Scala.seq(Collections.singletonList(named)), leaf);
  }

  /** An expression over a projection's input. The optimizer gives a part that is used twice one of its own. */
  static Expression below(Project projection, Expression whole) {
    List<NamedExpression> list = Scala.list(projection, "projectList", NamedExpression.class);
    return withColumns(whole, column -> list.stream().filter(item -> item instanceof Alias)
        .filter(item -> item.exprId().equals(column.exprId())).map(item -> ((Alias) item).child())
        .findAny().orElse(column));
  }

  private static Expression withColumns(Expression whole, Function<Attribute, Expression> change) {
    return whole instanceof AttributeReference ? change.apply((Attribute) whole)
        : Plans.mapChildren(whole, part -> withColumns(part, change));
  }

  /** The check of a write's own rows. `locate` gives a field's positions in the frame, or null if that lacks it. */
  public RowCheck forRows(StructType frame, BiFunction<List<String>, DataType, List<Integer>> locate) {
    boolean hasOwnId = Arrays.asList(frame.fieldNames()).contains(BATCH_ID);
    return new RowCheck(text, inFrame(hasOwnId ? optimized : withoutBatchId(optimized), frame, locate));
  }

  /** A new row has no batch yet, so it need not pass the parts of an AND that name one. */
  private static Expression withoutBatchId(Expression part) {
    if (part instanceof And) {
      return Plans.mapChildren(part, Condition::withoutBatchId);
    }
    return namesBatchId(part.references()) ? Literal.TrueLiteral() : part;
  }

  static boolean namesBatchId(AttributeSet columns) {
    return Scala.list(columns).stream().anyMatch(column -> ((Attribute) column).name().equals(BATCH_ID));
  }

  private static Expression inFrame(
      Expression part, StructType frame, BiFunction<List<String>, DataType, List<Integer>> locate) {
    LinkedList<String> path = new LinkedList<>();
    Expression inner = part;
    for (; inner instanceof GetStructField; inner = ((GetStructField) inner).child()) {
      path.push(((GetStructField) inner).childSchema().fields()[((GetStructField) inner).ordinal()].name());
    }
    if (!(inner instanceof Attribute)) {
      return Plans.mapChildren(part, one -> inFrame(one, frame, locate));
    }
    path.push(((Attribute) inner).name());
    List<Integer> positions = locate.apply(path, part.dataType());
    if (positions == null) {
      return new Literal(null, part.dataType());
    }
    Expression value = new BoundReference(positions.get(0), frame.fields()[positions.get(0)].dataType(), true);
    for (int position : positions.subList(1, positions.size())) {
      value = new GetStructField(value, position, Option.empty());
    }
    return new Cast(value, part.dataType(), Option.apply(Confs.zone()));
  }

  /** Fails a task on a row that the condition does not take, since a second run would not replace that row. */
  public static final class RowCheck implements Serializable {
    private static final long serialVersionUID = 1L;
    private final String text;
    private final Expression bound;

    private RowCheck(String text, Expression bound) {
      this.text = text;
      this.bound = bound;
    }

    /** For one task. */
    public Consumer<InternalRow> start() {
      BasePredicate test = Predicate$.MODULE$.create(bound);
      test.initialize(0);
      return row -> {
        if (!test.eval(row)) {
          throw refusal(text, "is false or null for a new row. Filter the frame by it, or widen it.");
        }
      };
    }
  }
}
