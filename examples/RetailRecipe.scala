import com.adobe.platform.query.{QSOption, QSOptimizations}
import org.apache.spark.ml.Pipeline
import org.apache.spark.ml.feature.VectorAssembler
import org.apache.spark.ml.regression.LinearRegression
import org.apache.spark.sql.SparkSession
import org.apache.spark.sql.functions._

/** Trains a model of weekly sales on retail events, scores them, and writes the scores as events.
  *
  * spark-submit --jars aep-spark.jar --class RetailRecipe recipe.jar EVENTS_ID SCORES_ID TENANT
  */
object RetailRecipe {
  private val Format: String = "com.adobe.platform.query"

  def main(arguments: Array[String]): Unit = {
    val Array(eventsId, scoresId, tenant) = arguments
    val spark = SparkSession.builder().appName("retail recipe").getOrCreate()
    import spark.implicits._
    QSOptimizations.apply(spark)

    // spark-submit only passes on confs that start with "spark.".
    val conf = spark.sparkContext.getConf
    def setting(name: String): String = conf.get(name, conf.get(s"spark.$name", ""))
    val credentials = Map(
      QSOption.userToken -> setting("ML_FRAMEWORK_IMS_TOKEN"),
      QSOption.serviceToken -> setting("ML_FRAMEWORK_IMS_ML_TOKEN"),
      QSOption.imsOrg -> setting("ML_FRAMEWORK_IMS_ORG_ID"),
      QSOption.apiKey -> setting("ML_FRAMEWORK_IMS_CLIENT_ID"))

    val events = spark.read.format(Format).options(credentials)
      .option(QSOption.sandboxName, "prod").option(QSOption.mode, "interactive")
      .option(QSOption.datasetId, eventsId).load()
    val sales = events.select($"timestamp", col(s"$tenant.*"))
    sales.select("store", "storeSize").where("store > 15").distinct().sort($"store", $"storeSize".desc).limit(3).show()

    val complete = sales.na.drop(Seq("storeSize", "temperature", "weeklySales")).cache()
    val features = new VectorAssembler().setInputCols(Array("storeSize", "temperature")).setOutputCol("features")
    val model = new Pipeline().setStages(Array(features, new LinearRegression().setLabelCol("weeklySales"))).fit(complete)

    val scores = model.transform(complete).select(
      struct($"store".cast("int").as("store"), $"prediction").as(tenant),
      concat_ws("-", $"store", unix_timestamp($"timestamp")).as("_id"),
      lit("sales.forecast").as("eventType"),
      $"timestamp")
    scores.write.format(Format).options(credentials).option(QSOption.datasetId, scoresId).save()
    spark.stop()
  }
}
