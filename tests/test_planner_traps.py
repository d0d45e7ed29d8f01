"""Plans whose plain translation gives another answer than Spark's, or costs far more."""

import datetime as dt
import functools

import pyarrow as pa
import pytest
from pyspark.sql import Window
from pyspark.sql import functions as F

from support import data
from support.checks import assert_same, conf, ids, plan, read
from support.sessions import IS_SPARK_4

AFTER_A_SORT = {
    "total": lambda top: top.withColumn("all", F.sum("count").over(Window.partitionBy())).limit(3),
    "list": lambda top: top.withColumn("all", F.collect_list("k").over(Window.partitionBy())),
    "first": lambda top: top.withColumn("best", F.first("k").over(Window.partitionBy())),
    "running": lambda top: top.withColumn("so_far", F.sum("count").over(Window.partitionBy().rowsBetween(-9, 0))),
    "union": lambda top: top.union(top.groupBy().agg(F.lit(-1), F.sum("count"))),
    "top of a union": lambda top: top.union(top.groupBy().agg(F.lit(-1), F.sum("count"))).limit(2),
    "list of a union": lambda top: top.union(top.limit(1)).coalesce(1).agg(F.collect_list("k")),
}


@pytest.fixture(scope="module")
def skewed(server):
    """Groups of distinct sizes, whose order by size is neither that of their keys nor that of their hashes."""
    sizes = {3: 7, 0: 6, 5: 5, 1: 4, 6: 3, 2: 2, 4: 1}
    return server.load(pa.table({"k": [key for key in sorted(sizes) for _ in range(sizes[key])]}))


@pytest.mark.parametrize("step", AFTER_A_SORT)
def test_the_order_of_a_sort_lasts_as_it_does_in_spark(spark, skewed, step):
    frames = [read(spark, skewed), spark.read.parquet(skewed.path)]
    actual, expected = (AFTER_A_SORT[step](frame.groupBy("k").count().sort(F.desc("count"))) for frame in frames)
    assert actual.collect() == expected.collect(), plan(actual)


@pytest.mark.parametrize("adaptive", ["false", "true"])
def test_cached_loads_from_before_and_after_an_append_stay_apart(spark, emulator, adaptive):
    dataset = emulator.load(data.numbers(3))
    with conf(spark, {"spark.sql.adaptive.enabled": adaptive}):
        before = read(spark, dataset).cache()
        assert before.count() == 3
        emulator.load(data.numbers(4, 3), into=dataset)
        after = read(spark, dataset).cache()
        assert [row[0] for row in before.groupBy().count().union(after.groupBy().count()).collect()] == [3, 4]


@pytest.mark.skipif(not IS_SPARK_4, reason="Spark 3 refuses a correlated LIMIT")
@pytest.mark.parametrize("cut", ["LIMIT 2", "LIMIT 2 OFFSET 99", "ORDER BY 1 LIMIT 2"])
def test_a_correlated_limit(spark, thousand, cut):
    sql = f"SELECT id, (SELECT count(*) FROM (SELECT 7 FROM {{b}} b WHERE b.k = a.k {cut})) n FROM {{a}} a WHERE id < 5"
    frames = [read(spark, thousand), spark.read.parquet(thousand.path)]
    assert_same(*(spark.sql(sql, a=frame, b=frame) for frame in frames))


def test_a_long_top_is_one_job_with_one_limit(spark, emulator, thousand):
    top = read(spark, thousand, "copy").sort(F.sqrt("id").desc()).limit(100_000)
    assert [row.id for row in top.collect()] == list(range(999, -1, -1))
    assert [entry["event"].count("LIMIT 100000") for entry in emulator.log("^JOB")] == [1]


@pytest.mark.parametrize("term", ["id", "k", "sqrt(id * id)"])
@pytest.mark.parametrize("terms", [18, 95, 150])
@pytest.mark.exhaustive(every=4)
def test_a_sum_of_many_terms(spark, thousand, term, terms):
    total = F.sum(F.expr(" + ".join([term] * terms)))
    assert read(spark, thousand).agg(total).first()[0] == (4500 if term == "k" else 499_500) * terms


def test_a_long_chain_of_conditions_is_pushed(spark, emulator, thousand):
    condition = " OR ".join(f"sqrt(id) = {root}" for root in range(30, 180))
    assert ids(read(spark, thousand).where(condition)) == [900, 961]
    assert [entry["rows"] for entry in emulator.log("^SQL")] == [2]


def test_each_level_of_a_nested_in_is_rendered_once(spark, emulator, thousand):
    """With each level rendered twice, this would take days."""
    value = F.col("k")
    for _ in range(40):
        value = F.when(value.isin(1, 2), 1).otherwise(F.col("k"))
    assert read(spark, thousand).agg(F.sum(value)).first()[0] == 4400
    assert [entry["rows"] for entry in emulator.log("^SQL")] == [1]


def test_a_union_of_many_filters_is_one_statement(spark, emulator, thousand):
    frame = read(spark, thousand)
    parts = [frame.where(F.col("id") == 20 * part).withColumn("part", F.lit(part)) for part in range(60)]
    assert ids(functools.reduce(lambda both, part: both.union(part), parts)) == list(range(0, 1000, 20))
    assert len(emulator.log("^SQL")) == 1


@pytest.mark.parametrize("pushdown", ["true", "basic", "false"])
@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Europe/Amsterdam"])
def test_no_read_depends_on_the_servers_zone(spark, emulator, awkward, zone, pushdown):
    emulator.set(time_zone=zone)
    frames = [read(spark, awkward, pushdown=pushdown), spark.read.parquet(awkward.path)]
    assert_same(*frames)
    assert_same(*(frame.groupBy("t").agg(F.max("n.t")).sort("t").limit(300) for frame in frames), ordered=True)
    assert_same(read(spark, query=f"SELECT t FROM {awkward.name}", pushdown=pushdown), frames[1].select("t"))


def test_times_in_an_hour_that_the_servers_clock_repeats_keep_their_order(spark, emulator):
    times = [dt.datetime(2024, 10, 27, hour, minute, tzinfo=data.UTC) for hour, minute in [(0, 40), (1, 20)]]
    dataset = emulator.load(pa.table({"id": [0, 1], "t": times}))
    emulator.set(time_zone="Europe/Amsterdam")
    first = read(spark, dataset, pushdown="basic").groupBy("id").agg(F.max("t").alias("t")).sort("t").limit(1)
    assert ids(first) == [0]


@pytest.mark.skipif(not IS_SPARK_4, reason="Spark 3.5 refuses a window in a correlated subquery")
def test_a_window_in_a_correlated_subquery_has_the_partitions_that_spark_gave_it(spark, emulator):
    tables = {"a": {"k": [1, 2, 3], "want": [1, 2, 2]}, "b": {"k": [0, 1, 2], "v": [10, 20, 30]}}
    frames = {name: read(spark, emulator.load(pa.table(columns))) for name, columns in tables.items()}
    query = "SELECT k AS id FROM {a} a WHERE want IN (SELECT rank() OVER (ORDER BY v) FROM {b} b WHERE b.k < a.k)"
    assert ids(spark.sql(query, **frames)) == [1, 2, 3]


@pytest.mark.parametrize("value", ["late", "late - early"])
def test_a_time_that_overflows_an_int_gives_what_this_spark_gives(spark, emulator, value):
    times = {name: [dt.datetime(year, 1, 1, tzinfo=data.UTC)] for name, year in [("early", 2000), ("late", 2100)]}
    dataset = emulator.load(pa.table(times))

    def outcome(frame):
        try:
            return frame.selectExpr(f"max(CAST({value} AS INT))").first()[0]
        except Exception as error:
            return "overflow" if "CAST_OVERFLOW" in str(error) else error

    with conf(spark, {"spark.sql.ansi.enabled": "false"}):
        assert outcome(read(spark, dataset)) == outcome(spark.read.parquet(dataset.path))
