package com.adobe.platform.query;

import com.adobe.platform.query.compat.Daemon;
import com.adobe.platform.query.compat.Internals;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.CoreOutlet;
import com.adobe.platform.query.optimizer.PlanOffer;
import com.adobe.platform.query.read.DatasetScan;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.SparkSession;

/** The JVM's side of `aep_spark.arrow_reader`, which sends a scan's batches to Python with no rows between. */
public final class QSArrowStream {
  private final SparkSession spark;
  private final DatasetScan scan;
  private final Opaque outline;
  private FutureTask<Void> work;

  private QSArrowStream(SparkSession spark, DatasetScan scan, Opaque outline) {
    this.spark = spark;
    this.scan = scan;
    this.outline = outline;
  }

  /** Null if Spark must compute some of the frame. */
  public static QSArrowStream of(Dataset<?> frame) {
    PlanOffer offer = Internals.optional("the direct way to Arrow", () -> new PlanOffer(frame));
    DatasetScan scan = offer == null || offer.scans().size() != 1 ? null : offer.scans().get(0);
    Opaque outline = scan == null ? null : scan.renewed().outline(offer.plan);
    return outline == null ? null : new QSArrowStream(frame.sparkSession(), scan, outline);
  }

  /** JSON of what Python must do to each batch, and of the rows to expect. It is one call, since each costs a trip. */
  public String outline() {
    return outline.text();
  }

  /** Connects to Python's socket, and sends from a thread of its own, so that Python can interrupt any wait. */
  public void start(String socket) {
    CoreOutlet outlet = new CoreOutlet(Core.openOutlet(socket));
    work = new FutureTask<>(() -> scan.sendTo(outlet), null);
    Daemon.start("aep-arrow", () -> {
      try {
        SparkSession.setActiveSession(spark);
        work.run();
      } finally {
        outlet.close();
      }
    });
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
