package com.adobe.platform.query.table;

import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.session.Invalidation;
import com.adobe.platform.query.session.Sources;
import java.util.Arrays;
import java.util.Map;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.StructType;

/** A table that its first write creates, so that a failed write leaves none and nothing has to be dropped. */
public final class StagedDataset extends DatasetTable implements StagedTable {
  private final SaveMode mode;
  private boolean written;

  private StagedDataset(Sources sources, StructType schema, SaveMode mode) {
    super(sources, schema);
    this.mode = mode;
  }

  /** `address` names the table. Throws for a clause that cannot be honoured. */
  public static StagedDataset of(Sources address, StructType schema, Map<String, String> properties, SaveMode mode) {
    Requests.Settings settings = address.in(SparkSession.active());
    Requests.Declaration table = new Requests.Declaration();
    table.schema = Opaque.ofSchema(schema);
    table.properties = properties;
    boolean mayBeRemoteSave = settings.isServer && properties.containsKey("provider") && !isCalledBy("sql");
    table.replacesColumns = mode == SaveMode.Overwrite && !isCalledBy("saveAsTable") && !mayBeRemoteSave;
    return new StagedDataset(address.withCallers(Core.declareTable(settings, table)), schema, mode);
  }

  /**
   * Spark sends an overwrite by `saveAsTable`, which keeps a table's columns, as it does a REPLACE TABLE. Only the
   * stack tells them apart. If it does not, the write counts as a REPLACE, which refuses more.
   */
  private static boolean isCalledBy(String method) {
    return Arrays.stream(new Throwable().getStackTrace())
        .anyMatch(frame -> frame.getMethodName().equals(method) && frame.getClassName().contains(".spark."));
  }

  @Override
  public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
    written = true;
    return write(info, mode, null);
  }

  /** Without AS SELECT, the table is only ever created: replacing one would delete its rows, as DROP does. */
  @Override
  public void commitStagedChanges() {
    if (!written) {
      Invalidation.announce(Core.createTable(sources.in(SparkSession.active()), Opaque.ofSchema(schema())));
    }
  }

  /** Newer Sparks give this method and the next a default in two of the table's interfaces, which would clash. */
  public CustomMetric[] supportedCustomMetrics() {
    return new CustomMetric[0];
  }

  public CustomTaskMetric[] reportDriverMetrics() {
    return new CustomTaskMetric[0];
  }

  @Override
  public void abortStagedChanges() {
    // The write has removed what it made.
  }
}
