package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Requests.Expr;
import java.nio.charset.StandardCharsets;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Deque;
import java.util.List;
import java.util.stream.Collectors;
import org.apache.spark.sql.connector.expressions.Cast;
import org.apache.spark.sql.connector.expressions.Expression;
import org.apache.spark.sql.connector.expressions.Extract;
import org.apache.spark.sql.connector.expressions.GeneralScalarExpression;
import org.apache.spark.sql.connector.expressions.Literal;
import org.apache.spark.sql.connector.expressions.NamedReference;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.unsafe.types.UTF8String;

/** Spark's V2 expressions as the core's tree. The core decides what is pushed: an unknown call is declined. */
public final class V2ExpressionSerializer {
  private static final int DEPTH = 40;

  private V2ExpressionSerializer() { }

  static List<Expr> all(Expression[] expressions) {
    return all(Arrays.asList(expressions), 0);
  }

  private static List<Expr> all(List<Expression> expressions, int depth) {
    return expressions.stream().map(expression -> one(expression, depth + 1)).collect(Collectors.toList());
  }

  private static Expr one(Expression expression, int depth) {
    if (depth > DEPTH) {
      return Expr.call("An expression over " + DEPTH + " levels deep", Collections.emptyList());
    }
    if (expression instanceof NamedReference) {
      return Expr.column(Arrays.asList(((NamedReference) expression).fieldNames()));
    }
    if (expression instanceof GeneralScalarExpression) {
      GeneralScalarExpression general = (GeneralScalarExpression) expression;
      return Expr.call(general.name(), all(operands(general), depth));
    }
    if (expression instanceof Literal) {
      return literal((Literal<?>) expression);
    }
    if (expression instanceof Cast) {
      Cast cast = (Cast) expression;
      return Expr.cast(one(cast.expression(), depth + 1), Opaque.of(cast.dataType().typeName()));
    }
    String name = expression instanceof Extract ? "EXTRACT_" + ((Extract) expression).field()
        : expression.getClass().getName();
    return Expr.call(name, all(Arrays.asList(expression.children()), depth));
  }

  /** A long chain of ANDs or ORs is flattened, so that the chain does not count as deep. */
  private static List<Expression> operands(GeneralScalarExpression parent) {
    boolean chains = parent.name().equals("AND") || parent.name().equals("OR");
    Deque<Expression> pending = new ArrayDeque<>(Arrays.asList(parent.children()));
    List<Expression> operands = new ArrayList<>();
    while (!pending.isEmpty()) {
      Expression next = pending.pop();
      if (chains && next instanceof Predicate && ((Predicate) next).name().equals(parent.name())) {
        pending.push(next.children()[1]);
        pending.push(next.children()[0]);
      } else {
        operands.add(next);
      }
    }
    return operands;
  }

  /** The text of a scalar in Catalyst's own form. Null for any other value, and for a string that is not UTF-8. */
  public static String text(Object value) {
    if (value instanceof Decimal) {
      return ((Decimal) value).toJavaBigDecimal().toPlainString();
    }
    if (value instanceof UTF8String) {
      String text = value.toString();
      return Arrays.equals(((UTF8String) value).getBytes(), text.getBytes(StandardCharsets.UTF_8)) ? text : null;
    }
    boolean isPlain = value instanceof Number || value instanceof Boolean || value instanceof String
        || value instanceof Character || value instanceof scala.Enumeration.Value;
    return isPlain ? value.toString() : null;
  }

  private static Expr literal(Literal<?> literal) {
    Object value = literal.value();
    String text = text(value);
    if (value != null && text == null) {
      return Expr.call("A literal that has no text", Collections.emptyList());
    }
    return Expr.literal(text, Opaque.of(literal.dataType().typeName()));
  }
}
