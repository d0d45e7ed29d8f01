package com.adobe.platform.query;

import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.CoreOutlet;
import com.adobe.platform.query.optimizer.BareScan;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.SparkSession;

/** The JVM's side of `aep_spark.arrow_reader`, which sends a scan's batches to Python with no rows between. */
public final class QSArrowStream {
  private final SparkSession spark;
  private final BareScan plan;
  private FutureTask<Void> work;

  private QSArrowStream(SparkSession spark, BareScan plan) {
    this.spark = spark;
    this.plan = plan;
  }

  /** Null if Spark must compute some of the frame. */
  public static QSArrowStream of(Dataset<?> frame) {
    BareScan plan = BareScan.of(frame);
    return plan == null ? null : new QSArrowStream(frame.sparkSession(), plan);
  }

  /** JSON of what Python must do to each batch, and of the rows to expect. It is one call, since each costs a trip. */
  public String outline() {
    long rows = plan.scan().estimateStatistics().numRows().orElse(0);
    return "{\"paths\": " + plan.paths() + ", \"limit\": " + plan.limit() + ", \"rows\": " + rows + "}";
  }

  /** Connects to Python's socket, and sends from a thread of its own, so that Python can interrupt any wait. */
  public void start(String socket) {
    CoreOutlet outlet = new CoreOutlet(Core.openOutlet(socket));
    work = new FutureTask<>(() -> plan.scan().sendTo(outlet), null);
    Thread thread = new Thread(() -> {
      try {
        SparkSession.setActiveSession(spark);
        work.run();
      } finally {
        outlet.close();
      }
    }, "aep-arrow");
    thread.setDaemon(true);
    thread.start();
  }

  /** Throws what ended the read early, if anything did. */
  public void finish() throws Throwable {
    try {
      work.get();
    } catch (ExecutionException failure) {
      throw failure.getCause();
    }
  }

  /** Stops the query or the job, if it still runs. */
  public void cancel() {
    work.cancel(true);
  }
}
