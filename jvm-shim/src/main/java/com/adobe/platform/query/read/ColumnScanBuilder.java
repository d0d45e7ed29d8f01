package com.adobe.platform.query.read;

import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.jni.generated.Requests;
import java.util.List;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.SupportsPushDownRequiredColumns;
import org.apache.spark.sql.types.StructType;

/** Takes only the choice of columns, so Spark translates no filter for the scan. */
class ColumnScanBuilder implements SupportsPushDownRequiredColumns {
  private final LoadedSource source;
  private Opaque scan;

  ColumnScanBuilder(LoadedSource source) {
    this.source = source;
    scan = source.core.newScan(Confs.zone());
  }

  /** Gives an answer for each filter, or one for any other step. */
  final List<Replies.Acceptance> push(Requests.Step step) {
    Replies.Pushed reply = source.core.push(scan, step);
    scan = reply.scan;
    return reply.answers;
  }

  @Override
  public void pruneColumns(StructType required) {
    push(Requests.Step.columns(Opaque.ofSchema(required)));
  }

  @Override
  public Scan build() {
    return new DatasetScan(source, scan);
  }
}
