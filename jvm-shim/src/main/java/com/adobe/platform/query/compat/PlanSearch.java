package com.adobe.platform.query.compat;

import java.lang.reflect.Method;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Deque;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.spark.Dependency;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.LogicalRDD;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.datasources.v2.DataSourceRDD;
import org.apache.spark.sql.execution.datasources.v2.DataSourceRDDPartition;
import scala.Product;

/** Finds objects anywhere behind a frame: in its plan, its subqueries, the plans that it has cached, and its RDDs. */
public final class PlanSearch {
  private PlanSearch() { }

  public static <T> List<T> find(Dataset<?> frame, Class<T> kind) {
    return findIn(frame.queryExecution().optimizedPlan(), kind);
  }

  /** Plans are case classes in every Spark, so their fields are followed without naming any. */
  public static <T> List<T> findIn(Object plan, Class<T> kind) {
    List<T> found = new ArrayList<>();
    Set<Object> seen = Collections.newSetFromMap(new IdentityHashMap<>());
    Deque<Object> waiting = new ArrayDeque<>(Collections.singleton(plan));
    while (!waiting.isEmpty()) {
      Object next = waiting.pop();
      if (kind.isInstance(next)) {
        found.add(kind.cast(next));
      }
      parts(next).stream().filter(part -> part != null && seen.add(part)).forEach(waiting::push);
    }
    return found;
  }

  private static List<Object> parts(Object whole) {
    List<Object> parts = new ArrayList<>();
    if (whole instanceof scala.collection.Iterable) {
      scala.collection.Iterable<?> items = (scala.collection.Iterable<?>) whole;
      // A local relation's rows may be many, and hold no plan.
      return items.isEmpty() || items.head() instanceof InternalRow ? parts : Scala.list(items);
    } else if (whole instanceof DataSourceRDD) {
      Collections.addAll(parts, (Object[]) ((RDD<?>) whole).partitions());
    } else if (whole instanceof DataSourceRDDPartition) {
      // The getter gives a list in some versions of Spark, and an option in others.
      Arrays.stream(whole.getClass().getMethods()).map(Method::getName)
          .filter(name -> name.matches("inputPartitions?")).forEach(getter -> parts.add(Scala.get(whole, getter)));
    } else if (whole instanceof RDD) {
      Scala.list(whole, "dependencies", Dependency.class).forEach(dependency -> parts.add(dependency.rdd()));
    } else if (whole instanceof LogicalRDD) {
      parts.add(((LogicalRDD) whole).rdd());
      parts.addAll(streamPlansBehind((LogicalRDD) whole));
    } else if (whole instanceof FrameRelation) {
      parts.add(((FrameRelation) whole).frame().queryExecution().optimizedPlan());
    } else if (whole instanceof Product) {
      for (int i = 0; i < ((Product) whole).productArity(); i++) {
        parts.add(((Product) whole).productElement(i));
      }
    }
    return parts;
  }

  /**
   * The frame that `foreachBatch` gets is only an RDD, whose lineage lacks all that was broadcast, and every subquery.
   * So this gives the current plan of the stream whose own session made an RDD. It is empty for any other RDD.
   */
  private static List<Object> streamPlansBehind(LogicalRDD rdd) {
    SparkSession session = (SparkSession) Scala.list(rdd, "otherCopyArgs", Object.class).get(0);
    return ((Map<?, ?>) Scala.get(session.sharedState(), "activeStreamingQueries")).values().stream()
        .map(stream -> (QueryExecution) Scala.get(stream, "lastExecution"))
        .filter(batch -> batch != null && Scala.get(batch, "sparkSession") == session)
        .map(QueryExecution::optimizedPlan).collect(Collectors.toList());
  }
}
