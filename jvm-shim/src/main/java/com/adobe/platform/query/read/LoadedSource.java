package com.adobe.platform.query.read;

import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.CoreLoad;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.session.BoundSources;
import com.adobe.platform.query.session.SessionState;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.types.StructType;

/** One `load()`. The core holds what it found and the jobs that have run for it. */
public final class LoadedSource {
  private static volatile boolean isAnyGoverned;

  public final Replies.Loaded found;
  public final StructType schema;
  public final CoreLoad core;
  final BoundSources sources;

  /** `given` is the user's schema, or null. */
  public LoadedSource(BoundSources sources, StructType given, boolean isOfCatalog) {
    this(sources, SessionState.of(SparkSession.active()).core()
        .load(sources.now(), Opaque.ofSchema(given), isOfCatalog));
  }

  LoadedSource(BoundSources sources, Replies.Loaded found) {
    this.sources = sources;
    this.found = found;
    core = Handle.untilDropped(new CoreLoad(found.handle));
    schema = found.schema.asSchema();
    if (found.isGoverned) {
      isAnyGoverned = true;
    }
  }

  /** Whether any load of this process has had a `marketing-action`. Until then, no plan needs to be judged. */
  public static boolean isAnyGoverned() {
    return isAnyGoverned;
  }

  /** The core's load with the credentials that its session has now, for a call that makes requests. */
  CoreLoad renewed() {
    core.renew(sources.now());
    return core;
  }

  public ScanBuilder newScanBuilder() {
    if (found.jobSeconds != null) {
      Confs.allowBroadcast(found.jobSeconds);
    }
    return found.takesSteps ? new DatasetScanBuilder(this) : new ColumnScanBuilder(this);
  }

  /** This source, or after a change, a new load of the same dataset with the columns that Spark already knows. */
  public LoadedSource current() {
    return core.isStale() ? new LoadedSource(sources, schema, false) : this;
  }
}
