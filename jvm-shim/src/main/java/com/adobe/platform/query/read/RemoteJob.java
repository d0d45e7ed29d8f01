package com.adobe.platform.query.read;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.jni.generated.Requests;
import java.io.Serializable;
import java.util.Collections;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.SparkSession;

/** Runs a job that the core has ordered. Each wait is a Spark job of one task, so that Spark can cancel the wait. */
final class RemoteJob {
  private RemoteJob() { }

  /** Runs the job for `scan`, and any that must follow that job. */
  static JobResult run(CurrentLoad load, Opaque scan, Replies.JobOrder order) {
    JobResult result = new JobResult();
    Opaque peeked = order.peeks ? inTask(Core::peek, load.get(), scan) : null;
    if (peeked != null) {
      return result.succeed(Requests.JobOutcome.peeked(peeked));
    }
    if (order.probes) {
      inTask((json, unused) -> {
        Core.probe(json);
        return null;
      }, load.get(), scan);
    }
    Replies.Submitted next = Core.submitJob(load.get(), order.scan);
    Opaque output = null;
    while (next != null) {
      output = await(load, next, result);
      next = Core.followJob(load.get(), order.scan, output);
    }
    return result.succeed(Requests.JobOutcome.output(output));
  }

  private static Opaque await(CurrentLoad load, Replies.Submitted submitted, JobResult result) {
    Leftovers leftovers = Leftovers.of(SparkSession.active().sparkContext());
    Opaque job = submitted.job;
    if (submitted.leavesDataset) {
      result.onDiscard(leftovers.add(result, () -> Core.cleanJob(load.get(), job)));
    }
    Leftovers.Step abandon = leftovers.add(result, () -> Core.endJob(load.get(), job, false));
    Opaque output = null;
    try {
      output = inTask(Core::awaitJob, load.get(), job);
      return output;
    } finally {
      Core.endJob(load.get(), job, output != null);
      abandon.cancel();
    }
  }

  /** A call on the core that Spark can send to an executor. */
  private interface Wait extends Serializable {
    Opaque call(Opaque load, Opaque argument);
  }

  private static Opaque inTask(Wait wait, Opaque load, Opaque argument) {
    Object outcome = JavaSparkContext.fromSparkContext(SparkSession.active().sparkContext())
        .parallelize(Collections.singletonList(argument.text()), 1).map(text -> {
          try {
            Opaque reply = wait.call(load, Opaque.ofText(text));
            return reply == null ? null : reply.text();
          } catch (QSException failure) {
            // The failure is returned, since Spark would try a task that throws again.
            return failure;
          }
        }).collect().get(0);
    if (outcome instanceof QSException) {
      throw new QSException(((QSException) outcome).kind(), ((QSException) outcome).getMessage());
    }
    return Opaque.ofText((String) outcome);
  }
}
