package com.adobe.platform.query.read;

import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.CoreRun;
import com.adobe.platform.query.jni.generated.CoreTemporary;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.session.BoundSources;
import java.util.Collections;
import java.util.List;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.SparkSession;

/** Sees a scan's remote jobs through. Each wait is a Spark job of one task, so that Spark can cancel the wait. */
final class RemoteJobs {
  private RemoteJobs() { }

  /** Gives the scan's partitions. The credentials of `sources` will delete any dataset that a job makes. */
  static List<Opaque> run(DatasetScan scan, Requests.Execution execution, BoundSources sources) {
    SparkContext context = SparkSession.active().sparkContext();
    Leftovers leftovers = Leftovers.of(context);
    CoreRun run = new CoreRun(scan.renewed().startRun(execution));
    try {
      leftovers.runs.add(run);
      Replies.Progress progress = run.next(null);
      while (progress.errand != null) {
        if (progress.temporary != null) {
          leftovers.datasets.put(new CoreTemporary(progress.temporary), sources);
        }
        Opaque outcome = inTask(context, progress.errand, scan);
        progress = run.next(outcome);
      }
      return progress.partitions;
    } finally {
      run.close();
      leftovers.runs.remove(run);
    }
  }

  private static Opaque inTask(SparkContext context, Opaque errand, DatasetScan scan) {
    try {
      return Opaque.ofText(JavaSparkContext.fromSparkContext(context).parallelize(Collections.singletonList(0), 1)
          .map(unused -> Core.runErrand(errand).text()).collect().get(0));
    } finally {
      // The wait may have outlasted a token, and both the next step and a cancel need one.
      scan.renewed();
    }
  }
}
