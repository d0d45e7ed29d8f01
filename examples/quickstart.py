"""Reads events, aggregates them, writes the result to a new dataset, and reads that back in batch mode.

Usage: python quickstart.py EVENTS_DATASET_ID
"""

import sys

from pyspark.sql import functions as F

import aep_spark


def main(events_id: str) -> None:
    spark = aep_spark.session({"spark.ui.showConsoleProgress": "false", "spark.log.level": "ERROR"})
    events = spark.read.format("com.adobe.platform.query").option("dataset-id", events_id).load()

    by_type = events.groupBy(F.col("_retail.storeType").alias("storeType")).agg(
        F.count("*").alias("weeks"), F.round(F.avg("_retail.weeklySales")).alias("meanSales")
    )
    print("Sales by type of store, read in interactive mode and aggregated on the server:")
    by_type.sort("storeType").show()

    by_type.write.format("aep").option("create-dataset", "sales_by_type").mode("overwrite").save()
    print("The same, written to a second dataset and read back in batch mode:")
    spark.read.format("aep").options(table="sales_by_type", mode="batch").load().sort("storeType").show()
    spark.stop()


if __name__ == "__main__":
    main(sys.argv[1])
