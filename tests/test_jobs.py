"""One job for a frame: which scans share a job's files, and which need no job at all."""

import json
import queue
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from pyspark.ml import Pipeline
from pyspark.ml.feature import StringIndexer, VectorAssembler
from pyspark.ml.regression import LinearRegression
from pyspark.sql import Window
from pyspark.sql import functions as F

from support import data
from support.checks import assert_same, eventually, ids, read, write

job_routes = pytest.mark.parametrize("route", ["copy", "ctas"])


def jobs(emulator):
    return [entry["rows"] for entry in emulator.log("^JOB")]


def statements(emulator):
    return [entry.get("rows") for entry in emulator.log("^SQL")]


def large(emulator, table):
    """A dataset that Catalog puts at 10 GB."""
    dataset = emulator.load(table)
    path = emulator.data / "datasets" / f"{dataset.id}.json"
    document = json.loads(path.read_text())
    document["extensions"]["adobe_lakeHouse"]["metrics"]["storageSize"] = 10**10
    path.write_text(json.dumps(document))
    return dataset


@job_routes
def test_a_recipe_starts_one_job(spark, emulator, route):
    sales = [{"store": n % 5, "kind": "ABC"[n % 3], "week": n // 5, "sales": n * 1.5} for n in range(200)]
    frame = read(spark, emulator.load(pa.table({"_id": list(map(str, range(200))), "_tenant": sales})), route)
    frame.show()
    before = F.lag("sales").over(Window.partitionBy("store").orderBy("week"))
    prepared = frame.select("_tenant.*").withColumn("before", before).na.drop()
    prepared = StringIndexer(inputCol="kind", outputCol="index").fit(prepared).transform(prepared)
    prepared.where("store > 1").show()
    features = VectorAssembler(inputCols=["before", "index"], outputCol="features")
    model = Pipeline(stages=[features, LinearRegression(labelCol="sales")]).fit(prepared.where("week < 30"))
    scores = model.transform(prepared).select("sales", "prediction").collect()
    assert len(scores) == 195 and all(row.prediction == pytest.approx(row.sales) for row in scores)
    assert jobs(emulator) == [200] and not statements(emulator)


@job_routes
def test_every_scan_is_answered_from_a_copy(spark, emulator, awkward, route):
    frame, plain = read(spark, awkward, route), spark.read.parquet(awkward.path)
    assert len(frame.select("id").limit(3).collect()) == 3
    for use in [
        lambda rows: rows.where("id > 390 AND n.i IS NOT NULL").select("n.deep.order", "items.s"),
        lambda rows: rows.where("id > 395").limit(9).select("id"),
        lambda rows: rows.groupBy("b").agg(F.count("*"), F.max("n.t")),
        lambda rows: rows.groupBy(F.hour("t")).count(),
        lambda rows: rows.sort(F.desc("id")).limit(3).select("id"),
        lambda rows: rows.sort("id").offset(397).select("id"),
        lambda rows: rows.groupBy().count(),
    ]:
        assert_same(use(frame), use(plain))
    assert len(frame.select("id").offset(390).collect()) == 10 and jobs(emulator) == [400]


def test_a_first_summary_runs_on_the_server_and_the_next_job_copies_all(spark, emulator, thousand):
    for summary, rows in [
        (lambda frame: frame.groupBy("k").count(), 10),
        (lambda frame: frame.groupBy(F.sqrt("k")).count(), 10),
    ]:
        emulator.clear_log()
        frame = read(spark, thousand, "copy")
        assert [len(summary(frame.where("id > 5")).collect()) for _ in range(2)] == [10, 10] and jobs(emulator) == [
            rows
        ]
        assert len(ids(frame.where("id < 7"))) == 7 and frame.count() == 1000 and jobs(emulator) == [rows, 1000]


def test_a_filtered_copy_serves_stricter_scans_only(spark, emulator, thousand):
    frame = read(spark, thousand, "copy")
    few = frame.where("id < 100")
    assert len(few.limit(3).collect()) == 3 and len(ids(few.where("k = 1"))) == 10 and few.count() == 100
    assert jobs(emulator) == [100] and len(ids(frame.where("k = 1"))) == 100 and jobs(emulator) == [100, 1000]


def test_a_copy_that_lacks_a_time_filter_serves_no_scan_that_has_one(spark, emulator):
    dataset = emulator.load(pa.table({"id": [1], "timestamp": pa.array([data.TIMES[4]], data.TIME)}))
    emulator.set(needs_time_filter=True)
    frame = read(spark, dataset, "copy")
    assert ids(frame) == [] and ids(frame.where("timestamp > '2020-01-01'")) == [1]


def test_a_scan_has_its_own_job_if_the_copy_is_refused_a_field(spark, emulator, thousand):
    emulator.faults({"on": "^JOB.* k AS", "do": "error", "code": "42703", "message": "Column k does not exist"})
    assert len(ids(read(spark, thousand, "copy"))) == 1000 and jobs(emulator) == [None, 1000]


def test_scans_of_one_copy_are_not_taken_for_each_other(spark, emulator):
    dataset = emulator.load(data.numbers(1000), row_group_size=100)
    frame = read(spark, dataset, "copy")
    frame.collect()
    assert ids(frame.limit(2).repartition(2).union(frame.sort(F.desc("id")).limit(2).repartition(2)))[2:] == [998, 999]


def test_the_basic_level_keeps_a_job_for_each_scan(spark, emulator, thousand):
    frame = read(spark, thousand, "copy", pushdown="basic")
    assert (len(frame.limit(3).collect()), len(frame.collect()), frame.count()) == (3, 1000, 1000)
    assert jobs(emulator) == [3, 1000, 1]


def test_a_copy_is_dropped_by_a_write(spark, emulator):
    dataset = emulator.load(data.numbers(3))
    frame = read(spark, dataset, "copy")
    assert ids(frame) == [0, 1, 2]
    emulator.load(data.numbers(4, 3), into=dataset)
    assert frame.count() == 3
    write(spark.range(4, 5), dataset)
    assert frame.count() == 5 and ids(frame.where("id > 2")) == [3, 4]


def test_a_plan_over_two_loads_is_dropped_by_a_write_to_either(spark, emulator):
    datasets = [emulator.load(data.numbers(rows)) for rows in [5, 3]]
    both = read(spark, datasets[0], "copy").join(read(spark, datasets[1], "copy"), "id")
    assert [both.count(), both.count()] == [3, 3] and jobs(emulator) == [1]
    write(spark.range(3, 4), datasets[1])
    assert both.count() == 4


def test_an_interactive_load_stays_live_in_a_job(spark, emulator):
    facts, keys = large(emulator, data.numbers(20_000)), emulator.load(data.numbers(15_000))
    rest = read(spark, facts, "copy").join(read(spark, keys), "id", "left_anti")
    assert len(ids(rest)) == 5000 and jobs(emulator) == [5000]
    emulator.load(data.numbers(19_999, 15_000), into=keys)
    assert ids(rest) == [19_999]


@job_routes
def test_a_large_dataset_shows_and_sums_without_a_job(spark, emulator, route, capsys):
    frame = read(spark, large(emulator, data.numbers(1000)), route)
    frame.show(2)
    assert frame.count() == 1000 and len(frame.groupBy(F.sqrt("k")).count().collect()) == 10
    assert [row.id for row in frame.sort(F.desc("id")).limit(2).collect()] == [999, 998]
    assert "only showing top 2" in capsys.readouterr().out
    assert statements(emulator) == [3, 1, 10, 2] and not jobs(emulator)


def test_a_job_runs_if_the_result_is_not_small_or_the_interactive_route_is_closed(spark, emulator):
    frame = read(spark, large(emulator, data.numbers(12_000)), "copy")
    assert len(frame.groupBy("id").count().collect()) == 12_000 and jobs(emulator) == [12_000]
    emulator.faults({"on": "^LOGIN", "do": "error", "code": "28000", "message": "not on the list", "times": 9})
    assert frame.count() == 12_000 and jobs(emulator) == [12_000, 1]


def test_a_large_datasets_job_takes_what_is_asked_and_serves_what_it_covers(spark, emulator):
    frame = read(spark, large(emulator, data.numbers(1000, text=10)), "copy")
    assert len(frame.select("id", "k").collect()) == 1000 and "text" not in emulator.log("^JOB")[0]["event"]
    assert len(ids(frame.where("k = 1"))) == 100 and frame.agg(F.max("k")).first()[0] == 9
    assert len(frame.select("id").limit(2).collect()) == 2 and jobs(emulator) == [1000] and not statements(emulator)
    assert len(frame.where("k = 1").select("text").collect()) == 100 and jobs(emulator) == [1000, 100]


@job_routes
@pytest.mark.parametrize(("rows", "skipped"), [(1, 0), (1, 2), (3, 0)])
def test_a_job_for_the_top_of_an_order_keeps_the_order(spark, awkward, route, rows, skipped):
    def top(frame):
        ranked = frame.select("id", F.length("s").alias("size")).union(frame.select(F.col("id") * 2, "i"))
        return ranked.orderBy(F.desc("size"), "id").offset(skipped).limit(rows).collect()

    assert top(read(spark, awkward, route)) == top(spark.read.parquet(awkward.path))


def test_a_thread_that_waits_for_anothers_job_can_be_interrupted(spark, emulator, thousand):
    frame, threads = read(spark, thousand, "copy"), queue.Queue()
    emulator.faults({"on": "^JOB", "do": "delay", "seconds": 600})

    def collect():
        spark.sparkContext.setJobGroup("sharing", "", True)
        threads.put(spark._jvm.Thread.currentThread())
        frame.select("*").collect()

    with ThreadPoolExecutor() as pool:
        try:
            first = pool.submit(collect)
            eventually(lambda: emulator.log("^GET .*/queries/"))
            second, waiter = pool.submit(collect), [threads.get(), threads.get()][1]
            eventually(lambda: any(".CoreRun.next" in call.toString() for call in waiter.getStackTrace()))
            waiter.interrupt()
            assert "cancelled" in str(second.exception(30)) and not first.done()
        finally:
            spark.sparkContext.cancelJobGroup("sharing")
