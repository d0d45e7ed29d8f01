package com.adobe.platform.ml.impl;

import com.adobe.platform.ml.config.ConfigProperties;
import com.adobe.platform.ml.sdk.MLEvaluator;
import com.adobe.platform.ml.sdk.MLMetric;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.spark.ml.Transformer;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.functions;
import scala.Option;

/** Measures a regression by MAPE, MAE and RMSE, and given a scaling column, by MASE. */
public class DefaultRegressionEvaluator implements MLEvaluator {
  @Override
  public ArrayList<MLMetric> evaluate(ConfigProperties configProperties, Transformer model, Dataset<Row> data) {
    Dataset<Row> scored = model.transform(data);
    Map<String, Column> metrics = metrics(configProperties, scored);
    Option<String> asked = configProperties.get("evaluation.metrics");
    List<String> names = new ArrayList<>(Arrays.asList(
        asked.isDefined() ? asked.get().toUpperCase(Locale.ROOT).trim().split("\\s*,\\s*") : new String[0]));
    names.retainAll(metrics.keySet());
    if (names.isEmpty()) {
      names.addAll(metrics.keySet());
    }
    Row values = scored.select(names.stream().map(metrics::get).toArray(Column[]::new)).first();
    ArrayList<MLMetric> found = new ArrayList<>();
    for (String name : names) {
      found.add(new MLMetric(name, values.get(found.size()), "double"));
    }
    return found;
  }

  private static Map<String, Column> metrics(ConfigProperties config, Dataset<Row> scored) {
    Column label = column(config, scored, Constants.DEFAULT_LABEL, Constants.LABEL_COL, "column.labelColumn");
    Column error = functions.abs(label.minus(
        column(config, scored, Constants.DEFAULT_PREDICTION, Constants.PREDICTION_COL, "column.predictionColumn")));
    Map<String, Column> metrics = new LinkedHashMap<>();
    metrics.put("MAPE", functions.avg(functions.try_divide(error, functions.abs(label))));
    metrics.put("MAE", functions.avg(error));
    metrics.put("RMSE", functions.sqrt(functions.avg(error.multiply(error))));
    Option<String> scaling = config.get("evaluation.scalingColumn");
    if (scaling.isDefined()) {
      Column naive = functions.avg(functions.abs(label.minus(functions.col(scaling.get()))));
      metrics.put("MASE", functions.try_divide(functions.avg(error), naive));
    }
    return metrics;
  }

  /** Adobe's recipe names a column twice, in a parameter and in a property, and may leave one of them out of date. */
  private static Column column(ConfigProperties config, Dataset<Row> scored, String usual, String... keys) {
    List<String> names = new ArrayList<>();
    Arrays.stream(keys).map(config::get).filter(Option::isDefined).forEach(name -> names.add(name.get()));
    List<String> present = Arrays.asList(scored.columns());
    String first = names.isEmpty() ? usual : names.get(0);
    return functions.col(names.stream().filter(present::contains).findFirst().orElse(first));
  }
}
