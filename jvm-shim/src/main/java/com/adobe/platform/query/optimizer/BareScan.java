package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Internals;
import com.adobe.platform.query.compat.Scala;
import com.adobe.platform.query.read.DatasetScan;
import java.util.Collections;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.plans.logical.GlobalLimit;
import org.apache.spark.sql.catalyst.plans.logical.LocalLimit;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;

/** A plan in which Spark has nothing to compute: one scan, with at most a limit and a choice of fields above it. */
public final class BareScan {
  private final DatasetScan scan;
  private final List<List<Integer>> paths;
  private final Integer limit;

  private BareScan(DatasetScan scan, List<List<Integer>> paths, Integer limit) {
    this.scan = scan;
    this.paths = paths;
    this.limit = limit;
  }

  /** Null for any other plan. */
  public static BareScan of(Dataset<?> frame) {
    return Internals.optional("the direct way to Arrow", () -> of(frame.queryExecution().optimizedPlan()));
  }

  private static BareScan of(LogicalPlan plan) {
    DatasetScan scan = PlanSerializer.scanOf(plan);
    if (scan != null) {
      return new BareScan(scan, IntStream.range(0, scan.readSchema().length()).mapToObj(Collections::singletonList)
          .collect(Collectors.toList()), null);
    }
    if (plan instanceof GlobalLimit && ((GlobalLimit) plan).child() instanceof LocalLimit) {
      LocalLimit local = (LocalLimit) ((GlobalLimit) plan).child();
      BareScan below = of(local.child());
      boolean isPlain = below != null && below.limit == null
          && local.limitExpr().equals(((GlobalLimit) plan).limitExpr());
      return isPlain ? new BareScan(below.scan, below.paths, (Integer) local.limitExpr().eval(null)) : null;
    }
    BareScan below = plan instanceof Project ? of(((Project) plan).child()) : null;
    if (below == null) {
      return null;
    }
    List<Attribute> inputs = Scala.list(((Project) plan).child(), "output", Attribute.class);
    List<List<Integer>> paths = Scala.list(plan, "projectList", Expression.class).stream()
        .map(column -> below.pathOf(column, inputs)).collect(Collectors.toList());
    return paths.contains(null) ? null : new BareScan(below.scan, paths, below.limit);
  }

  /** Null unless the expression only picks a column, or a field of one. */
  private List<Integer> pathOf(Expression expression, List<Attribute> inputs) {
    if (expression instanceof Alias) {
      return pathOf(((Alias) expression).child(), inputs);
    }
    if (expression instanceof GetStructField) {
      GetStructField field = (GetStructField) expression;
      List<Integer> parent = pathOf(field.child(), inputs);
      return parent == null ? null
          : Stream.concat(parent.stream(), Stream.of(field.ordinal())).collect(Collectors.toList());
    }
    return IntStream.range(0, inputs.size()).filter(at -> inputs.get(at).semanticEquals(expression))
        .mapToObj(paths::get).findFirst().orElse(null);
  }

  public DatasetScan scan() {
    return scan;
  }

  /** For each column of the result, the position of the scan's column, and then those of the fields inside it. */
  public List<List<Integer>> paths() {
    return paths;
  }

  /** The most rows of the result, or null. */
  public Integer limit() {
    return limit;
  }
}
