package com.adobe.platform.query.table;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.ConnectorLog;
import com.adobe.platform.query.optimizer.InsertColumns;
import com.adobe.platform.query.read.LoadedSource;
import com.adobe.platform.query.session.Owner;
import com.adobe.platform.query.session.Sources;
import java.util.Set;
import java.util.stream.IntStream;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;

/**
 * A catalog's table as the target of a write. A table has every field of its schema, and Spark would demand them all.
 * So by name the core matches the columns, as for a `save()`. By position they are either the fields that hold data,
 * which a `load()` shows, or all.
 */
public final class InsertTarget extends DatasetTable implements InsertColumns.Target {
  private final Sources sources;
  private volatile boolean isByName;

  private InsertTarget(Sources sources) {
    super(sources, null);
    this.sources = sources;
  }

  /** Where our rule is not yet running, Spark matches the columns to the fields that hold data. */
  public static DatasetTable of(Sources sources) {
    return InsertColumns.runsIn(SparkSession.active()) ? new InsertTarget(sources)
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

  /** Whether each struct of one type has as many fields as that of the other. */
  private static boolean hasSameCounts(DataType one, DataType other) {
    if (one instanceof ArrayType && other instanceof ArrayType) {
      return hasSameCounts(((ArrayType) one).elementType(), ((ArrayType) other).elementType());
    }
    if (!(one instanceof StructType && other instanceof StructType)) {
      return true;
    }
    StructType left = (StructType) one;
    StructType right = (StructType) other;
    return left.length() == right.length() && IntStream.range(0, left.length())
        .allMatch(at -> hasSameCounts(left.fields()[at].dataType(), right.fields()[at].dataType()));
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
