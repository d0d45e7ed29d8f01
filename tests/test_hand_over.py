"""Rows that the library lays out, against those that Spark's own projection makes of the same values."""

import os
import random

import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from support import data
from support.checks import assert_same, checksum, conf, fails, plan, read

CASES = int(os.environ.get("AEP_SCHEMAS", 6))


def row_bytes(frame):
    """Spark compares and hashes a struct by its bytes, so padding and the slots of nulls must agree too."""
    return sorted(bytes(row.getBytes()) for row in frame._jdf.queryExecution().executedPlan().executeCollect())


@pytest.mark.parametrize("seed", range(CASES))
def test_random_rows_have_the_bytes_that_spark_gives_them(spark, emulator, seed):
    table = data.random_table(random.Random(100 + seed))
    dataset = emulator.load(table)
    expected = row_bytes(spark.read.parquet(dataset.path))
    for route in ["interactive", "files"]:
        frame = read(spark, dataset, route, hand_over="rows")
        assert "ColumnarToRow" not in plan(frame) and row_bytes(frame) == expected


def test_types_that_xdm_lacks_have_those_bytes_too(spark, thousand):
    wide = "CAST(IF(id % 7 = 0, NULL, (id - 500) * pow(2, id % 100)) AS DECIMAL(38, 3))"
    values = [wide, "CAST(id - 9 AS DECIMAL(18, 2))", "CAST(id / 3 AS FLOAT)", "CAST(repeat('x', id % 9) AS BINARY)"]
    values.append("CAST(IF(id < 0, id, NULL) AS DECIMAL(19, 0))")
    members = ", ".join(f"{value} AS f{n}" for n, value in enumerate(values))
    columns = [f"struct({members}) AS s", *(f"array({value}) AS a{n}" for n, value in enumerate(values))]
    expected = spark.read.parquet(thousand.path).selectExpr(*columns)
    query = f"SELECT {', '.join(columns)} FROM {thousand.name}"
    assert row_bytes(read(spark, query=query, schema=expected.schema, hand_over="rows")) == row_bytes(expected)


def test_rows_outlive_their_block(spark, emulator):
    """Many blocks, freed and poisoned, under operators that keep what they are given."""
    rows = [{"id": n, "s": {"text": f"{n % 50:04}" * 100, "n": [n % 50]}} for n in range(5000)]
    dataset = emulator.load(pa.Table.from_pylist(rows))
    ours, plain = read(spark, dataset, "files", hand_over="rows"), spark.read.parquet(dataset.path)
    for step in [
        lambda frame: frame.sort("s", "id").limit(7),
        lambda frame: frame.groupBy("s").agg(F.sum("id")),
        lambda frame: frame.agg(F.max("s"), F.size(F.collect_set("s"))),
        lambda frame: frame.join(plain.where("id < 3").select("s"), "s"),
        lambda frame: frame.localCheckpoint(),
        lambda frame: frame.where("rand() < 2").selectExpr("count(*)"),
    ]:
        assert_same(step(ours), step(plain))


def test_rows_are_chosen_by_the_nested_leaves_that_spark_uses(spark, awkward):
    frame = read(spark, awkward, "files")
    frames = [frame, frame.select("id", "n.s"), read(spark, awkward, "files", hand_over="columns")]
    assert ["ColumnarToRow" in plan(one) for one in frames] == [False, True, True]
    assert_same(frames[0], frames[2])
    with fails("hand-over", "rows"):
        read(spark, awkward, hand_over="arrow").collect()


@pytest.fixture
def wordy(emulator):
    """Flat rows with enough strings to go whole, in several blocks."""
    texts = {f"s{n}": [None if id % (n + 2) == 0 else f"{id % 97:03}" * 9 * n for id in range(6000)] for n in range(5)}
    return emulator.load(pa.table({"id": range(6000), **texts}))


def test_whole_rows_are_not_copied_and_single_fields_come_from_columns(spark, wordy):
    frame = read(spark, wordy, "files")
    for whole in [frame, frame.repartition(3), frame.sort("s1"), frame.union(frame)]:
        assert not {"Project", "ColumnarToRow"} & set(plan(whole).split())
    for by_field in [frame.selectExpr("concat(s0, s1, s2, s3, s4)"), frame.select("id", "s1")]:
        assert "ColumnarToRow" in plan(by_field)
    assert row_bytes(frame) == row_bytes(spark.read.parquet(wordy.path))


@pytest.mark.parametrize(
    "settings",
    [{}, {"spark.sql.adaptive.enabled": "false", "spark.sql.codegen.wholeStage": "false"}],
    ids=["usual", "plain"],
)
def test_operators_that_keep_whole_rows_give_what_they_give_on_parquet(spark, wordy, tmp_path, settings):
    ours, plain = read(spark, wordy, "files", hand_over="rows"), spark.read.parquet(wordy.path)

    def written(frame):
        frame.write.partitionBy("s0").parquet(path := str(tmp_path / str(id(frame))))
        return spark.read.parquet(path)

    with conf(spark, settings):
        for step in [
            lambda frame: frame.repartition(3),
            lambda frame: frame.repartitionByRange(3, "s2"),
            lambda frame: frame.sort("s3", "id").limit(9),
            lambda frame: frame.union(frame.where("id % 2 = 0")).distinct(),
            lambda frame: frame.join(F.broadcast(frame.toDF(*"abcdef")), F.expr("id = a + 1")),
            lambda frame: frame.withColumn("before", F.expr("lag(s4) OVER (PARTITION BY s1 ORDER BY id)")),
            lambda frame: frame.coalesce(1).localCheckpoint(),
            written,
        ]:
            assert checksum(step(ours)) == checksum(step(plain))
        assert ours.tail(2) == plain.tail(2) and sorted(ours.toLocalIterator()) == sorted(plain.collect())
        assert checksum(ours.cache()) == checksum(plain)
        ours.unpersist()
