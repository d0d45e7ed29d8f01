// Predicts what a customer spends. It has the shape of a recipe of Data Science Workspace: see docs/guide/migration.md.
package spend

import com.adobe.platform.ml.config.ConfigProperties
import com.adobe.platform.ml.impl.{Constants, DefaultRegressionEvaluator}
import com.adobe.platform.ml.sdk.{DataLoader, DataSaver, DatasetTransformer, PipelineFactory}
import com.adobe.platform.query.QSOption
import org.apache.spark.ml.Pipeline
import org.apache.spark.ml.feature.VectorAssembler
import org.apache.spark.ml.param.ParamMap
import org.apache.spark.ml.regression.LinearRegression
import org.apache.spark.sql.functions._
import org.apache.spark.sql.{DataFrame, SparkSession}

object Platform {
  def options(spark: SparkSession, dataset: Option[String]): Map[String, String] = {
    val conf = spark.sparkContext.getConf
    Map(
      QSOption.userToken -> conf.get("ML_FRAMEWORK_IMS_TOKEN"),
      QSOption.serviceToken -> conf.get("ML_FRAMEWORK_IMS_ML_TOKEN"),
      QSOption.imsOrg -> conf.get("ML_FRAMEWORK_IMS_ORG_ID"),
      QSOption.apiKey -> conf.get("ML_FRAMEWORK_IMS_CLIENT_ID"),
      QSOption.datasetId -> dataset.getOrElse(""))
  }
}

abstract class Customers(key: String) extends DataLoader {
  override def load(config: ConfigProperties, spark: SparkSession): DataFrame =
    spark.read.format("com.adobe.platform.query").options(Platform.options(spark, config.get(key))).load()
}

class Purchases extends Customers("inputDataSetId")

class PerCustomer extends DatasetTransformer {
  override def transform(config: ConfigProperties, purchases: DataFrame): DataFrame = {
    // Spark 3 dropped this lenient reading of a date, and the runner turns it back on.
    val day = to_date(col("day"), "MM/dd/yy")
    val kept = if (config.get("skipsWeekends").get.toBoolean) purchases.where(weekday(day) < 5) else purchases
    kept.groupBy("customer").agg(count_distinct(day).as("visits"), avg("items").as("basket"), sum("price").as("spend"))
  }
}

class Features extends DataSaver {
  override def save(config: ConfigProperties, features: DataFrame): Unit = {
    val options = Platform.options(features.sparkSession, config.get("transformedDataSetId"))
    features.write.format("com.adobe.platform.query").options(options).save()
  }
}

class Training extends Customers("trainingDataSetId")

class Scoring extends Customers("scoringDataSetId")

class Model extends PipelineFactory {
  override def apply(config: ConfigProperties) = {
    val features = new VectorAssembler().setInputCols(config.get("features").get.split(",")).setOutputCol("features")
    val label = config.get(Constants.LABEL_COL).getOrElse(Constants.DEFAULT_LABEL)
    new Pipeline().setStages(Array(features, new LinearRegression().setLabelCol(label)))
  }

  override def getParamMap(config: ConfigProperties, spark: SparkSession): ParamMap = new ParamMap()
}

class HeldBack extends DefaultRegressionEvaluator {
  override def split(config: ConfigProperties, rows: DataFrame): (DataFrame, DataFrame) =
    (rows.where("customer % 5 > 0"), rows.where("customer % 5 = 0"))
}

class Results extends DataSaver {
  override def save(config: ConfigProperties, scored: DataFrame): Unit = {
    val options = Platform.options(scored.sparkSession, config.get("scoringResultsDataSetId"))
    scored.select("customer", "prediction").write.format("com.adobe.platform.query").options(options).save()
  }
}
