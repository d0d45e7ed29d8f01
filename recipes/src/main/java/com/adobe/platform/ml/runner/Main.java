package com.adobe.platform.ml.runner;

import com.adobe.platform.ml.config.ConfigProperties;
import com.adobe.platform.ml.sdk.DataLoader;
import com.adobe.platform.ml.sdk.DataSaver;
import com.adobe.platform.ml.sdk.DatasetTransformer;
import com.adobe.platform.ml.sdk.MLEvaluator;
import com.adobe.platform.ml.sdk.MLMetric;
import com.adobe.platform.ml.sdk.PipelineFactory;
import com.adobe.platform.query.QSEnvironment;
import com.adobe.platform.query.QSOptimizations;
import java.io.IOException;
import org.apache.hadoop.fs.Path;
import org.apache.spark.ml.PipelineModel;
import org.apache.spark.ml.param.ParamMap;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import scala.Tuple2;

/** Runs one task of a recipe of Adobe's Data Science Workspace on plain Spark: see docs/guide/migration.md. */
public final class Main {
  private static final String[][] OLD_SPARK =
      {{"spark.sql.legacy.timeParserPolicy", "LEGACY"}, {"spark.sql.ansi.enabled", "false"}};

  private Main() { }

  public static void main(String[] words) throws IOException {
    try {
      Arguments arguments = new Arguments(words);
      Recipe recipe = new Recipe(arguments);
      SparkSession spark = SparkSession.builder().getOrCreate();
      QSOptimizations.apply(spark);
      QSEnvironment.setRecipeConfs(spark);
      behaveAsOldSpark(spark);
      if (arguments.task().equals("features")) {
        features(recipe, spark);
      } else if (arguments.task().equals("train")) {
        train(recipe, spark, arguments.modelPath());
      } else {
        score(recipe, spark, arguments.modelPath());
      }
      spark.stop();
    } catch (Arguments.Mistake mistake) {
      System.err.println("aep-spark recipe: " + mistake.getMessage());
      System.exit(2);
    }
  }

  private static void behaveAsOldSpark(SparkSession spark) {
    for (String[] conf : OLD_SPARK) {
      if (!spark.sparkContext().getConf().contains(conf[0])) {
        spark.conf().set(conf[0], conf[1]);
        System.out.println("Set " + conf[0] + "=" + conf[1] + ", since recipes were written for Spark 2.4 to 3.2. "
            + "A --conf overrides it.");
      }
    }
  }

  private static void features(Recipe recipe, SparkSession spark) {
    ConfigProperties config = recipe.config();
    if (config.get("feature.pipeline.class").isDefined()) {
      throw new Arguments.Mistake("feature.pipeline.class is not supported. Move its stages into the transformer.");
    }
    DatasetTransformer transformer = recipe.part("feature.dataset.transformer", DatasetTransformer.class);
    DataSaver saver = recipe.part("feature.dataSaver", DataSaver.class);
    Dataset<Row> rows = recipe.part("feature.dataLoader", DataLoader.class).load(config, spark).cache();
    saver.save(config, transformer.transform(config, rows));
    System.out.println("Saved the features");
  }

  private static void train(Recipe recipe, SparkSession spark, String path) throws IOException {
    ConfigProperties config = recipe.config();
    PipelineFactory factory = recipe.part("pipeline.class", PipelineFactory.class);
    MLEvaluator evaluator = recipe.isEvaluated() ? recipe.part("evaluation.class", MLEvaluator.class) : null;
    Dataset<Row> rows = recipe.part("training.dataLoader", DataLoader.class).load(config, spark).cache();
    Tuple2<Dataset<Row>, Dataset<Row>> parts = evaluator == null ? null : evaluator.split(config, rows);
    PipelineModel model = factory.apply(config).fit(parts == null ? rows : parts._1());
    model.write().overwrite().save(path);
    System.out.println("Saved the model in " + path);
    if (evaluator != null) {
      for (MLMetric metric : evaluator.evaluate(config, model, parts._2())) {
        System.out.println(metric.name() + ": " + metric.value());
      }
    }
  }

  private static void score(Recipe recipe, SparkSession spark, String path) throws IOException {
    ConfigProperties config = recipe.config();
    if (!new Path(path).getFileSystem(spark.sparkContext().hadoopConfiguration()).exists(new Path(path))) {
      throw new Arguments.Mistake("there is no model in " + path + ". Run train first, with the same --model.");
    }
    DataSaver saver = recipe.part("scoring.dataSaver", DataSaver.class);
    ParamMap settings = recipe.part("pipeline.class", PipelineFactory.class).getParamMap(config, spark);
    Dataset<Row> rows = recipe.part("scoring.dataLoader", DataLoader.class).load(config, spark);
    saver.save(config, PipelineModel.load(path).transform(rows, settings == null ? new ParamMap() : settings));
    System.out.println("Saved the scores");
  }
}
