"""The hidden column `_batch_id`."""

import pyarrow as pa
import pytest

import aep_spark
from support import ways
from support.checks import fails, plan, read
from support.emulator import unique


@pytest.fixture
def dataset(emulator):
    """The ids 0 and 1 in one batch, and 2 in another."""
    return emulator.load(pa.table({"id": [2]}), into=emulator.load(pa.table({"id": [0, 1]})))


def batch_ids(emulator, dataset):
    return [batch["id"] for batch in emulator.data_batches(dataset)]


def pairs(frame):
    return sorted(map(tuple, frame.select("id", "_batch_id").collect()))


@pytest.mark.parametrize("physical", [False, True])
@pytest.mark.parametrize("route", ["interactive", "files"])
def test_it_is_the_listed_batch_that_holds_the_row(spark, emulator, dataset, route, physical):
    emulator.set(physical_batch_ids=physical)
    first, second = batch_ids(emulator, dataset)
    frame = read(spark, dataset, route)
    assert frame.columns == ["id"] and pairs(frame) == [(0, first), (1, first), (2, second)]
    assert pairs(frame.where(f"_batch_id = '{second}'")) == [(2, second)]
    emulator.compact(dataset)
    emulator.load(pa.table({"id": [3]}), into=dataset)
    *_, successor, last = batch_ids(emulator, dataset)
    assert pairs(frame) == [(0, successor), (1, successor), (2, successor), (3, last)]
    assert dict(frame.groupBy("_batch_id").count().collect()) == {successor: 3, last: 1}


@pytest.mark.both
def test_every_way_in_gives_it(spark, emulator, dataset):
    first, second = batch_ids(emulator, dataset)
    expected, table = [(0, first), (1, first), (2, second)], f"aep.prod.{dataset.name}"
    assert spark.sql(f"SELECT * FROM {table}").columns == ["id"] and pairs(spark.table(table)) == expected
    counts = spark.sql(f"SELECT _batch_id, count(*) FROM {table} GROUP BY 1")
    assert dict(counts.collect()) == {first: 2, second: 1} and "GROUP BY" in plan(counts)
    joined = spark.sql(f"SELECT id, rows FROM {table} JOIN {table}.batches ON _batch_id = batch_id")
    assert dict(joined.collect()) == {0: 2, 1: 2, 2: 1}
    assert pairs(read(spark, dataset, schema="id long, _batch_id string", num_partitions=2)) == expected
    assert sorted(aep_spark.to_pandas(read(spark, dataset).select("_batch_id"))["_batch_id"]) == sorted(
        [first, first, second]
    )
    cached = read(spark, dataset).cache()
    assert cached.count() == 3 and pairs(cached) == expected
    cached.unpersist()
    for stream in [spark.readStream.format("aep").load(dataset.id), spark.readStream.table(table)]:
        name = unique()
        ways.run_once(stream.where("id < 9").select("_batch_id", "*").writeStream.format("memory").queryName(name))
        assert pairs(spark.table(name)) == expected


def test_a_dataset_without_rows_has_it_too(spark, emulator):
    frame = read(spark, emulator.empty(pa.table({"id": [0]})))
    assert pairs(frame) == [] and frame.groupBy("_batch_id").count().collect() == []


def test_where_it_cannot_be_told_the_read_is_refused(spark, emulator, dataset):
    with fails("remote job", "mode=interactive"):
        pairs(read(spark, dataset, "copy"))
    with fails("only a dataset"):
        pairs(read(spark, query=f"SELECT id FROM {dataset.name}", schema="id long"))
    emulator.compact(dataset)
    for settings in [{"compacted_batch_ids": "lost"}, {"batch_columns": False}]:
        emulator.set(**settings)
        with fails("tells a row's batch", "batch-source=files"):
            read(spark, dataset, job_timeout=1).groupBy("_batch_id").count().collect()


def test_a_read_without_it_asks_for_no_batch(spark, emulator, dataset):
    emulator.clear_log()
    assert read(spark, dataset).groupBy("id").count().count() == 3
    assert len(emulator.log("^SQL")) == 1 and not emulator.log("catalog/batches")
