"""Trains a model of weekly sales on retail events, scores them, and writes the scores as events.

spark-submit --jars aep-spark.jar retail_recipe.py EVENTS_ID SCORES_ID TENANT
"""

import sys
from typing import Any

from pyspark.ml import Pipeline
from pyspark.ml.feature import VectorAssembler
from pyspark.ml.regression import LinearRegression
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

FORMAT = "com.adobe.platform.query"


def main(events_id: str, scores_id: str, tenant: str) -> None:
    spark = SparkSession.builder.appName("retail recipe").getOrCreate()
    jvm: Any = spark.sparkContext._jvm
    option = jvm.com.adobe.platform.query.QSOption
    conf = spark.sparkContext.getConf()

    def setting(name: str) -> str:
        # spark-submit only passes on confs that start with "spark.".
        return conf.get(name, conf.get(f"spark.{name}", ""))

    credentials = {
        option.userToken(): setting("ML_FRAMEWORK_IMS_TOKEN"),
        option.serviceToken(): setting("ML_FRAMEWORK_IMS_ML_TOKEN"),
        option.imsOrg(): setting("ML_FRAMEWORK_IMS_ORG_ID"),
        option.apiKey(): setting("ML_FRAMEWORK_IMS_CLIENT_ID"),
    }
    events = spark.read.format(FORMAT).options(**credentials).option(option.datasetId(), events_id).load()
    sales = events.select("timestamp", f"{tenant}.*").dropna(subset=["storeSize", "temperature", "weeklySales"]).cache()

    features = VectorAssembler(inputCols=["storeSize", "temperature"], outputCol="features")
    model = Pipeline(stages=[features, LinearRegression(labelCol="weeklySales")]).fit(sales)

    scores = model.transform(sales).select(
        F.struct(F.col("store").cast("int").alias("store"), "prediction").alias(tenant),
        F.concat_ws("-", "store", F.unix_timestamp("timestamp")).alias("_id"),
        F.lit("sales.forecast").alias("eventType"),
        "timestamp",
    )
    scores.write.format(FORMAT).options(**credentials).option(option.datasetId(), scores_id).save()
    spark.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
