package com.adobe.platform.ml.sdk;

import com.adobe.platform.ml.config.ConfigProperties;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/** Turns a feature pipeline's input into its features. */
public interface DatasetTransformer {
  Dataset<Row> transform(ConfigProperties configProperties, Dataset<Row> dataset);
}
