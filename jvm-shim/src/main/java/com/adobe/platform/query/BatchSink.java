package com.adobe.platform.query;

import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.session.BoundSources;
import com.adobe.platform.query.write.Sink;
import com.fasterxml.jackson.databind.JsonNode;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SaveMode;

/** Spark makes this class by reflection for each write, as a format that {@link Sink} names. It is not for users. */
public final class BatchSink extends Sink {
  /** A released method, so it stays. `sources` has the objects `options`, `catalog`, `conf` and `env`. */
  public static void save(Dataset<Row> frame, JsonNode sources, SaveMode mode) {
    save(frame, new BoundSources(Opaque.ofText(sources.toString())), mode);
  }
}
