package com.adobe.platform.query.table;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.analysis.Analysis;
import com.adobe.platform.query.analysis.InsertColumns;
import com.adobe.platform.query.compat.ConnectorLog;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.read.LoadedSource;
import com.adobe.platform.query.session.Owner;
import com.adobe.platform.query.session.Sources;
import java.util.Set;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.StructType;

/**
 * A catalog's table as the target of a write. A table has every field of its schema, and Spark would demand them all.
 * So by name the core matches the columns, as for a `save()`. By position they are either the fields that hold data,
 * which a `load()` shows, or all.
 */
public final class InsertTarget extends DatasetTable implements InsertColumns.Target {
  private volatile boolean isByName;

  private InsertTarget(Sources sources) {
    super(sources);
  }

  /** Where our rule is not yet running, Spark matches the columns to the fields that hold data. */
  public static DatasetTable of(Sources sources) {
    return Analysis.runsIn(SparkSession.active()) ? new InsertTarget(sources)
        : new DatasetTable(sources, filledColumns(sources));
  }

  private static StructType filledColumns(Sources sources) {
    return new LoadedSource(Owner.of(SparkSession.active()).bind(sources), null, false).schema;
  }

  @Override
  public Set<TableCapability> capabilities() {
    Set<TableCapability> capabilities = super.capabilities();
    capabilities.add(TableCapability.ACCEPT_ANY_SCHEMA);
    return capabilities;
  }

  @Override
  public void noteByName() {
    isByName = true;
  }

  @Override
  public Table byPosition(StructType columns) {
    StructType filled = hasSameCounts(columns, schema()) ? schema() : filledColumns(sources);
    if (!hasSameCounts(columns, filled) || hasSameCounts(columns, schema())) {
      return new DatasetTable(sources, schema());
    }
    ConnectorLog.LOG.warn("This INSERT has fewer fields than its table, so by position it fills those that hold data: "
        + "{}. Name the columns to be sure", filled.toDDL());
    return new DatasetTable(sources, filled);
  }

  private static boolean hasSameCounts(StructType one, StructType other) {
    return Core.hasSameCounts(Opaque.ofSchema(one), Opaque.ofSchema(other));
  }

  @Override
  public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
    if (!isByName) {
      throw new QSException(QSException.Kind.Internal, "aep-spark was not told whether this write matches its columns "
          + "by name or by position. Nothing was written. Run it again, or use save().");
    }
    return super.newWriteBuilder(info);
  }
}
