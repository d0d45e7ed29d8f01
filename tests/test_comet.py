"""The connector in a session that has Apache DataFusion Comet, which rewrites physical plans."""

import sys

import pyspark
import pytest
from pyspark.sql import functions as F

import aep_spark
from support.checks import assert_same, plan
from support.sessions import submit, with_comet

QUERIES = [
    lambda frame: frame,
    lambda frame: frame.where("n.i > 0 AND s IS NOT NULL"),
    lambda frame: frame.groupBy("n.b", "n.deep.order").agg(F.count("n.s")),
    lambda frame: frame.select("id", "n.s", "i").repartition(3, "i"),
    lambda frame: frame.select("id", "n.t").join(frame.select(F.col("i").alias("id"), "items"), "id"),
]


@pytest.mark.skipif(
    not pyspark.__version__.startswith("4.1."), reason="Comet is built for Spark 4.1: see `make sparks`"
)
def test_rows_stay_right_with_comet_switched_on(spark, emulator, awkward):
    target = emulator.empty(awkward.path)
    submit(__file__, awkward.name, awkward.path, target.id, settings=with_comet())
    expected = spark.read.parquet(awkward.path)
    assert_same(spark.read.parquet(*emulator.files(target)), expected.union(expected).union(expected))


def job(table, path, target):
    spark = aep_spark.session()
    plain = spark.newSession()
    plain.conf.set("spark.comet.enabled", "false")
    ours = spark.read.format("aep").options(table=table, mode="batch", batchSource="files").load()
    # Comet can also take our columns into its own operators.
    spark.conf.set("spark.comet.sparkToColumnar.supportedOperatorList", "BatchScan")
    for takes_our_columns in ["false", "true"]:
        spark.conf.set("spark.comet.sparkToColumnar.enabled", takes_our_columns)
        for query in QUERIES:
            assert_same(query(ours), query(plain.read.parquet(path)))
        ours.write.format("aep").save(target)
    assert "CometHashAggregate" in plan(QUERIES[2](ours))
    assert "CometNativeScan" in plan(spark.read.parquet(path).select("id"))
    spark.read.parquet(path).write.format("aep").save(target)


if __name__ == "__main__":
    job(*sys.argv[1:])
