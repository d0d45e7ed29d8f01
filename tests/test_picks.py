"""Scans that do the projection above them, and that hand their batches to a write without making rows."""

import itertools
import random

import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from support import data, ways
from support.checks import ROUTES, assert_same, conf, fails, past_plans, plan, read, texts, ui_metrics, usage, write
from support.sessions import IS_SPARK_4

PICKS = ["n.s AS text", "id", "n.deep.order AS rank"]


def last_write(spark):
    """The physical plan of the last write's tasks."""
    return next(text for text in past_plans(spark) if "BatchScan" in text)


def stored(spark, emulator, dataset):
    return spark.read.parquet(*emulator.files(dataset))


@pytest.mark.both
@pytest.mark.parametrize("route", ["files", "copy"])
def test_leaves_come_as_columns_of_their_own(spark, awkward, route):
    ours, plain = read(spark, awkward, route), spark.read.parquet(awkward.path)
    texts(ours)
    leaves = ["n.deep.order", "id", "n.s", "n.t", "id", "n.deep.`a.b`"]
    assert "Project" not in plan(ours.select(*leaves)) and "Project" in plan(ours.select("n.deep", "n.s"))
    for query in [
        lambda frame: frame.select(*leaves).toDF(*"abcdef"),
        lambda frame: frame.groupBy("n.b", "n.deep.order").agg(F.count("n.s")),
        # Two scans of the same leaves, which pick them in other orders, must not share a shuffle.
        lambda frame: (
            frame.select("n.i", "n.deep.order").distinct().union(frame.select("n.deep.order", "n.i").distinct())
        ),
    ]:
        assert_same(query(ours), query(plain))


@pytest.mark.both
@pytest.mark.parametrize("route", ["interactive", "files", "copy"])
def test_a_copy_passes_columns_along(spark, emulator, awkward, route):
    target = emulator.empty(awkward.path)
    write(read(spark, awkward, route), target)
    assert "written as columns" in last_write(spark) and "Project" not in last_write(spark)
    assert ui_metrics(spark)["number of output rows"] == "400" and usage(spark)[2] == 0
    assert_same(stored(spark, emulator, target), spark.read.parquet(awkward.path))


@pytest.mark.exhaustive(every=3)
@pytest.mark.parametrize("seed", range(6))
def test_random_tables_are_copied_whole(spark, emulator, seed):
    source = emulator.load(data.random_table(random.Random(300 + seed)))
    target = emulator.empty(source.path)
    write(read(spark, source, "files").coalesce(1), target, max_file_bytes=2000)
    assert "written as columns" in last_write(spark)
    assert_same(stored(spark, emulator, target), spark.read.parquet(source.path))


def test_picked_and_renamed_fields_are_passed_along_by_sql_too(spark, emulator, awkward):
    picks = "n.s AS text, id, n.deep AS more, n.t AS time"
    spark.read.parquet(awkward.path).createOrReplaceTempView("plain")
    spark.sql(f"SELECT {picks} FROM plain").write.parquet(
        path := str(emulator.folder / f"picked-{awkward.id}"), "overwrite"
    )
    target = emulator.empty(path)
    with conf(spark, {"spark.aep.mode": "batch", "spark.aep.batch-source": "files"}):
        spark.sql(f"INSERT OVERWRITE aep.prod.{target.name} SELECT {picks} FROM aep.prod.{awkward.name}")
    assert "written as columns" in last_write(spark)
    assert_same(stored(spark, emulator, target), spark.read.parquet(path))


def test_what_needs_a_conversion_or_sparks_work_goes_as_rows(spark, emulator):
    source = emulator.load(pa.table({"id": pa.array(range(9), pa.int32())}))
    longs, ints = emulator.empty(data.numbers(1).select(["id"])), emulator.empty(source.path)
    frame = read(spark, source, "files")
    for rows, target in [(frame, longs), (frame.where("id % 2 = 0"), ints), (frame.repartition(2), ints)]:
        write(rows, target)
        assert "written as columns" not in last_write(spark)
    assert emulator.stored(longs) == list(range(9))
    assert emulator.stored(ints) == sorted([*range(9), *range(0, 9, 2)])


def test_the_rules_of_a_write_hold_for_columns(spark, emulator):
    source = emulator.load(pa.table({"id": [1, 2], "email": ["a@example.com, and long enough for a buffer", " "]}))
    frame, target = read(spark, source, "files"), emulator.empty(source.path)
    with fails("email`", "is empty"):
        write(frame, create_dataset=f"people {source.name}", xdm_class="profile", identity="email:Email")
    assert "written as columns" in last_write(spark)
    with fails("id = 1"):
        write(frame, target, "overwrite", replaceWhere="id = 1")
    assert emulator.stored(target) == []


def nested(*numbers):
    rows = [{"id": n, "n": None if n % 3 == 0 else {"s": f"s{n}", "deep": {"order": -n}}} for n in numbers]
    return pa.Table.from_pylist(rows)


@pytest.fixture
def growing(spark, emulator):
    """A nested dataset, an empty one for its `PICKS`, and a function that gives plain Spark's picks of it as it is."""
    source = emulator.load(nested(1, 2, 3))
    target = emulator.empty(pa.table({"text": ["a"], "id": [1], "rank": [1]}))
    return source, target, lambda: stored(spark, emulator, source).selectExpr(*PICKS)


@pytest.mark.parametrize("table", [ways.view, ways.stored_table, ways.catalog])
def test_picks_of_a_table_follow_its_dataset(spark, emulator, growing, table):
    source, target, expected = growing
    with table(spark, source, ROUTES["files"]) as rows, table(spark, target, {}) as copy:
        select = f"SELECT {', '.join(PICKS)} FROM {rows}"
        for more in [nested(4, 6), nested(7)]:
            emulator.load(more, into=source)
            assert_same(spark.sql(select), expected())
            spark.sql(f"INSERT OVERWRITE {copy} {select}")
            assert_same(stored(spark, emulator, target), expected())


@pytest.mark.parametrize("cached", ["load", "picks"])
def test_a_copy_of_a_cached_frame_has_the_cached_rows(spark, emulator, growing, cached):
    source, target, expected = growing
    loaded, before = read(spark, source, "files"), expected()
    picked = loaded.selectExpr(*PICKS)
    kept = (loaded if cached == "load" else picked).cache()
    try:
        assert kept.count() == 3
        emulator.load(nested(4), into=source)
        write(picked, target)
        assert "written as columns" not in last_write(spark)
        assert_same(picked, before)
        assert_same(stored(spark, emulator, target), before)
    finally:
        kept.unpersist()


def test_a_copy_in_columns_renews_the_cache_of_its_target(spark, emulator, growing):
    source, target, expected = growing
    kept = read(spark, target).cache()
    try:
        assert kept.count() == 0
        write(read(spark, source, "files").selectExpr(*PICKS), target)
        assert any("written as columns" in text for text in itertools.islice(past_plans(spark), 3))
        assert_same(read(spark, target), expected())
    finally:
        kept.unpersist()


@pytest.mark.parametrize("sink", ["aep", "foreachBatch"])
def test_a_stream_copies_each_pick_once(spark, emulator, growing, tmp_path, sink):
    source, target, expected = growing
    for more in [nested(4, 6), nested(7)]:
        emulator.load(more, into=source)
        writer = spark.readStream.format("aep").load(source.id).selectExpr(*PICKS).writeStream
        writer = writer.format("aep") if sink == "aep" else writer.foreachBatch(lambda rows, _: write(rows, target))
        options = {"checkpointLocation": str(tmp_path), "dataset-id": target.id}
        writer.options(**options).trigger(availableNow=True).start().awaitTermination()
        assert_same(stored(spark, emulator, target), expected())


@pytest.mark.skipif(not IS_SPARK_4, reason="PySpark 3 has no server for Connect")
def test_picks_are_read_and_copied_through_connect(spark, remote, emulator, growing):
    source, target, expected = growing
    picked = read(remote, source, "files").selectExpr(*PICKS)
    assert sorted(picked.collect(), key=str) == sorted(expected().collect(), key=str)
    write(picked, target)
    assert_same(stored(spark, emulator, target), expected())
