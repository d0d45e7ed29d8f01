package com.adobe.platform.query.table;

import com.adobe.platform.query.compat.FrameRelation;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.optimizer.Rules;
import com.adobe.platform.query.session.Sources;
import java.util.Arrays;
import java.util.Map;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SQLContext;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.sources.BaseRelation;
import org.apache.spark.sql.sources.EqualTo;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.sources.GreaterThan;
import org.apache.spark.sql.sources.GreaterThanOrEqual;
import org.apache.spark.sql.sources.In;
import org.apache.spark.sql.sources.InsertableRelation;
import org.apache.spark.sql.sources.IsNotNull;
import org.apache.spark.sql.sources.LessThan;
import org.apache.spark.sql.sources.LessThanOrEqual;
import org.apache.spark.sql.sources.PrunedFilteredScan;
import org.apache.spark.sql.types.StructType;

/** A table in Spark 3's own catalog, which can only read a source of the older kind. The relation wraps a `load()`. */
public final class SessionRelation extends BaseRelation
    implements PrunedFilteredScan, InsertableRelation, FrameRelation {
  private static final String FORMAT = "com.adobe.platform.query";

  private final SQLContext context;
  private final Map<String, String> options;
  private final Dataset<Row> frame;
  private final String restrictions;

  /** `given` is the user's schema, or null if there is none. */
  public SessionRelation(SQLContext context, Map<String, String> options, StructType given) {
    this.context = context;
    this.options = OptionOrigin.markStored(options);
    restrictions = currentRestrictions();
    frame = context.read().format(FORMAT).options(this.options).schema(given).load();
    Rules.install(context.sparkSession());
  }

  private String currentRestrictions() {
    return Core.restrictions(Sources.ofStoredTable(options).in(context.sparkSession()));
  }

  @Override
  public boolean serves(Map<String, String> wanted) {
    return Sources.ofStoredTable(options).equals(Sources.ofStoredTable(OptionOrigin.markStored(wanted)))
        && restrictions.equals(currentRestrictions());
  }

  @Override
  public Dataset<Row> frame() {
    return frame;
  }

  @Override
  public SQLContext sqlContext() {
    return context;
  }

  @Override
  public StructType schema() {
    return frame.schema();
  }

  /** Spark applies the filters again, so one that is not passed on only costs time. */
  @Override
  public RDD<Row> buildScan(String[] columns, Filter[] filters) {
    Column condition = Arrays.stream(filters).map(SessionRelation::condition).reduce(functions.lit(true), Column::and);
    return frame.where(condition).select(Arrays.stream(columns)
        .map(name -> functions.col("`" + name.replace("`", "``") + "`")).toArray(Column[]::new)).rdd();
  }

  private static Column condition(Filter filter) {
    if (filter instanceof EqualTo) {
      return column(filter).equalTo(((EqualTo) filter).value());
    }
    if (filter instanceof GreaterThan) {
      return column(filter).gt(((GreaterThan) filter).value());
    }
    if (filter instanceof GreaterThanOrEqual) {
      return column(filter).geq(((GreaterThanOrEqual) filter).value());
    }
    if (filter instanceof LessThan) {
      return column(filter).lt(((LessThan) filter).value());
    }
    if (filter instanceof LessThanOrEqual) {
      return column(filter).leq(((LessThanOrEqual) filter).value());
    }
    if (filter instanceof In) {
      return column(filter).isin(((In) filter).values());
    }
    return filter instanceof IsNotNull ? column(filter).isNotNull() : functions.lit(true);
  }

  /** Spark gives a filter's column as a bare name. */
  private static Column column(Filter filter) {
    return functions.col("`" + filter.references()[0].replace("`", "``") + "`");
  }

  @Override
  public void insert(Dataset<Row> rows, boolean overwrite) {
    rows.write().format(FORMAT).options(options)
        .mode(overwrite ? SaveMode.Overwrite : SaveMode.Append).save();
  }

  @Override
  public String toString() {
    return "aep";
  }
}
