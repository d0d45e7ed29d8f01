package com.adobe.platform.query.compat;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.LogicalRDD;
import org.apache.spark.sql.execution.QueryExecution;

/**
 * Finds the plan behind the frame that `foreachBatch` gets. That frame is only an RDD, whose lineage lacks all that was
 * broadcast, and every subquery.
 */
final class MicroBatches {
  private MicroBatches() { }

  /** The current plan of the stream whose own session made this RDD. It is empty for any other RDD. */
  static List<Object> plansBehind(LogicalRDD rdd) {
    SparkSession session = (SparkSession) Scala.list(rdd, "otherCopyArgs", Object.class).get(0);
    List<Object> plans = new ArrayList<>();
    for (Object stream : ((Map<?, ?>) Scala.get(session.sharedState(), "activeStreamingQueries")).values()) {
      QueryExecution batch = (QueryExecution) Scala.get(stream, "lastExecution");
      if (batch != null && Scala.get(batch, "sparkSession") == session) {
        plans.add(batch.optimizedPlan());
      }
    }
    return plans;
  }
}
