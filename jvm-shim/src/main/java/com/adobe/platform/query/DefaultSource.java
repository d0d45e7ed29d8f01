package com.adobe.platform.query;

import com.adobe.platform.query.compat.Scala;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.session.Owner;
import com.adobe.platform.query.session.Sources;
import com.adobe.platform.query.table.DatasetTable;
import com.adobe.platform.query.table.OptionOrigin;
import com.adobe.platform.query.table.SessionRelation;
import com.adobe.platform.query.write.Sink;
import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SQLContext;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.SessionConfigSupport;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.sources.BaseRelation;
import org.apache.spark.sql.sources.CreatableRelationProvider;
import org.apache.spark.sql.sources.DataSourceRegister;
import org.apache.spark.sql.sources.RelationProvider;
import org.apache.spark.sql.sources.SchemaRelationProvider;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * The format `com.adobe.platform.query`, or `aep`.
 *
 * <p>Spark refuses its default save mode for a table with BATCH_WRITE, and Adobe's recipes set no mode. So the table
 * lacks that capability, and a save arrives at {@link #createRelation}.
 */
public class DefaultSource implements SessionConfigSupport, DataSourceRegister, CreatableRelationProvider,
    RelationProvider, SchemaRelationProvider {
  private final OptionOrigin origin = new OptionOrigin();
  private DatasetTable inferred;

  @Override
  public String shortName() {
    return "aep";
  }

  @Override
  public String keyPrefix() {
    origin.noteCaller();
    return "aep";
  }

  @Override
  public boolean supportsExternalMetadata() {
    return true;
  }

  @Override
  public StructType inferSchema(CaseInsensitiveStringMap options) {
    inferred = DatasetTable.ofFormat(origin.ofTable(options.asCaseSensitiveMap()), null);
    return inferred.schema();
  }

  @Override
  public Table getTable(StructType schema, Transform[] partitioning, Map<String, String> options) {
    Sources sources = origin.ofTable(options);
    DatasetTable table = inferred;
    inferred = null;
    if (table != null && table.has(sources) && table.schema().equals(schema)) {
      return table;
    }
    SparkSession active = SparkSession.active();
    if (!active.version().startsWith("3.")) {
      Core.requireTarget(sources.in(active));
    }
    origin.expectSave(options);
    // Any field may hold a null, and Spark answers wrongly for one that is said not to.
    return DatasetTable.ofFormat(sources, schema.asNullable());
  }

  @Override
  public BaseRelation createRelation(SQLContext context, scala.collection.immutable.Map<String, String> options) {
    return createRelation(context, options, null);
  }

  @Override
  public BaseRelation createRelation(
      SQLContext context, scala.collection.immutable.Map<String, String> options, StructType schema) {
    return new SessionRelation(context, Scala.map(options), schema);
  }

  @Override
  public BaseRelation createRelation(
      SQLContext context, SaveMode mode, scala.collection.immutable.Map<String, String> options, Dataset<Row> frame) {
    Sources sources = OptionOrigin.ofSave(Scala.map(options)).copiedFrom(context.sparkSession(), false);
    Sink.save(frame, Owner.of(context.sparkSession()).bind(sources), mode);
    return new BaseRelation() {
      @Override
      public SQLContext sqlContext() {
        return context;
      }

      @Override
      public StructType schema() {
        return frame.schema();
      }
    };
  }
}
