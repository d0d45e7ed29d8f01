package com.adobe.platform.query.compat;

import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/** A relation that stands for a frame, whose plan Spark does not see. Searches of a plan go on into that frame. */
public interface FrameRelation {
  Dataset<Row> frame();

  /** Whether a relation that was made now with these options would give the same rows. */
  boolean serves(Map<String, String> options);
}
