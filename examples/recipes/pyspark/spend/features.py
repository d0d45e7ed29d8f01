"""The feature pipeline: purchases into one row for each customer."""

from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from sdk.data_saver import DataSaver
from sdk.dataset_transformer import DatasetTransformer

from .datasets import Training, options


class Purchases(Training):
    key = "inputDataSetId"


class PerCustomer(DatasetTransformer):
    def transform(self, config: dict[str, Any], purchases: DataFrame) -> DataFrame:
        # Spark 3 dropped this lenient reading of a date, and the runner turns it back on.
        day = F.to_date("day", "MM/dd/yy")
        kept = purchases.where(F.weekday(day) < 5) if config["skipsWeekends"] else purchases
        totals = [F.count_distinct(day).alias("visits"), F.avg("items").alias("basket"), F.sum("price").alias("spend")]
        return kept.groupBy("customer").agg(*totals)


class Features(DataSaver):
    def save(self, config: dict[str, Any], features: DataFrame) -> None:
        writer = features.write.format("com.adobe.platform.query").options(**options(features.sparkSession))
        writer.save(config["transformedDataSetId"])
