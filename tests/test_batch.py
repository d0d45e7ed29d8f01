"""What is particular to batch reads: jobs, files and their planning."""

import datetime as dt
import json
import threading
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import aep_spark
from support import data, odd_parquet
from support.checks import assert_same, checksum, eventually, fails, ids, plan, read, texts, usage


def jobs(emulator):
    return emulator.api("GET", "query/queries")["queries"]


def downloaded(emulator):
    return sum(entry["bytes"] for entry in emulator.log(r"/export/files/.*path="))


def test_a_job_starts_late_and_runs_once(spark, emulator, thousand, spark_log):
    frame = read(spark, thousand, "copy").where("id < 10")
    frame.printSchema()
    frame.explain(True)
    assert "mode=batch" in plan(frame) and "COPY (SELECT" in plan(frame)
    assert not emulator.log("/queries")
    assert len(frame.collect()) == len(frame.select("*").collect()) == len(frame.union(frame).collect()) / 2 == 10
    assert [job["rows"] for job in emulator.log("^JOB")] == [10]
    assert "Submitted Query Service job" in spark_log()


def test_a_later_action_lists_no_file_and_only_its_tasks_read_a_footer(spark, emulator, thousand):
    frame = read(spark, thousand, "ctas")
    assert len(frame.collect()) == 1000
    emulator.clear_log()
    assert frame.count() == 1000 and not emulator.log("/export/|/batches")
    assert ids(frame.where("id < 3")) == [0, 1, 2]
    assert [entry["event"].count("path=") for entry in emulator.log("/export/|/batches")] == [1]


def test_cancelling_spark_cancels_the_job(spark, emulator, thousand):
    emulator.faults({"on": "^JOB", "do": "delay", "seconds": 600})
    failures = []

    def collect():
        spark.sparkContext.setJobGroup("doomed", "", interruptOnCancel=False)
        with pytest.raises(Exception, match="cancelled") as caught:
            read(spark, thousand, "copy").collect()
        failures.append(caught)

    reader = threading.Thread(target=collect)
    reader.start()
    eventually(lambda: emulator.log("GET .*/queries/"))
    spark.sparkContext.cancelJobGroup("doomed")
    reader.join()
    assert failures and jobs(emulator)[0]["state"] == "KILLED"


def test_a_timeout_cancels_the_job(spark, emulator, thousand):
    emulator.faults({"on": "^JOB", "do": "delay", "seconds": 600})
    with fails("job-timeout"):
        read(spark, thousand, "copy", job_timeout=1).collect()
    assert jobs(emulator)[0]["state"] == "KILLED"


@pytest.mark.parametrize("route", ["copy", "ctas"])
def test_a_failed_or_short_job_is_an_error(spark, emulator, thousand, route):
    frame = read(spark, thousand, route)
    emulator.faults({"on": "^JOB", "do": "error", "code": "58000", "message": "out of luck"})
    with fails("FAILED", "out of luck", thousand.id):
        frame.collect()
    emulator.faults({"on": "^JOB", "do": "drop-rows", "rows": 5})
    with fails("hold 1000 rows", "counted 1005"):
        frame.select("id").collect()


def test_temporary_datasets_are_tagged_and_go_with_the_application(sessions_of_its_own, emulator, thousand):
    def temporary():
        emulator.catch_up("listing_delay_ms")
        return emulator.api("GET", "catalog/dataSets", params={"tags": "aep-spark-temporary:true"})

    assert len(ids(read(sessions_of_its_own.get({}), thousand, "ctas"))) == 1000
    assert temporary()
    sessions_of_its_own.stop()
    assert not temporary()


@pytest.mark.parametrize("hand_over", ["columns", "rows"])
def test_input_file_name_names_each_rows_file(spark, emulator, hand_over):
    dataset = emulator.load(data.numbers(2))
    emulator.load(data.numbers(5, 2), into=dataset)
    for route in ["files", "copy", "interactive"]:
        frame = read(spark, dataset, route, hand_over=hand_over).selectExpr("id", "input_file_name() AS file")
        names = [row.file for row in sorted(frame.collect())]
        assert all(name.endswith(".parquet") and "?" not in name for name in names) == (route != "interactive")
        if route == "files":
            assert names == [names[0]] * 2 + [names[2]] * 3 and names[0] != names[2]
            assert sorted(row.file for row in frame.select("file").collect()) == sorted(names)


def test_files_are_matched_by_name(spark, emulator):
    time = dt.datetime(2024, 1, 2, 3, 4, 5, 678000, tzinfo=data.UTC)
    first = pa.table({"id": [1], "t": pa.array([time], data.TIME), "s": [{"a": 1, "b": "x"}]})
    dataset = emulator.load(first)
    micros = pa.array([time.replace(microsecond=678901)], pa.timestamp("us", "UTC"))
    emulator.load(pa.table({"s": [{"b": "y"}], "t": micros, "id": [2]}), into=dataset)
    ancient = pa.array([data.TIMES[0]], data.TIME)
    emulator.load(pa.table({"t": ancient, "id": [3]}), into=dataset, use_deprecated_int96_timestamps=True)
    frame = read(spark, dataset, "files")
    assert list(map(json.loads, texts(frame.sort("id")))) == [
        {"id": 1, "t": "2024-01-02 03:04:05.678000", "s": {"a": 1, "b": "x"}},
        {"id": 2, "t": "2024-01-02 03:04:05.678901", "s": {"a": None, "b": "y"}},
        {"id": 3, "t": "0001-01-01 00:00:00.000000", "s": None},
    ]
    assert [tuple(row) for row in frame.sort("id").selectExpr("s.a", "s IS NULL").collect()] == [
        (1, False),
        (None, False),
        (None, True),
    ]
    assert sorted(row[0] or 0 for row in frame.select("s.a").collect()) == [0, 0, 1]
    assert not emulator.log("^SQL|^JOB|^LOGIN")
    assert_same(frame, read(spark, dataset))


@pytest.mark.parametrize("writer", odd_parquet.WRITERS)
def test_odd_files_that_spark_reads(spark, emulator, writer):
    table = data.numbers(1000, text=10)
    dataset = emulator.load(table)
    writer(table, Path(emulator.files(dataset)[0]))
    assert [row.asDict() for row in read(spark, dataset, "files").sort("id").collect()] == table.to_pylist()


def test_a_required_field_under_a_null_struct_is_null(spark, emulator):
    kind = pa.struct([pa.field("n", pa.int32(), False), pa.field("day", pa.string(), False)])
    table = pa.table({"id": [0, 1], "s": pa.array([{"n": 7, "day": "2024-01-02"}, None], kind)})
    dataset = emulator.load(table)
    pq.write_table(table, emulator.files(dataset)[0])
    plain, schema = spark.read.parquet(dataset.path), "id long, s struct<n:long,day:date>"
    assert_same(read(spark, dataset, "files", schema), plain.selectExpr("id", "CAST(s AS struct<n:long,day:date>) s"))
    assert aep_spark.to_arrow(read(spark, dataset, "files").select("s.n")).column(0).to_pylist() == [7, None]


def test_a_long_string_that_many_rows_share_is_converted_in_bounded_batches(spark, emulator):
    text = pa.DictionaryArray.from_arrays(pa.array([0] * 1024), ["x" * 300_000])
    dataset = emulator.load(pa.table({"s": ["x"] * 1024}))
    pq.write_table(pa.table({"s": text}), emulator.files(dataset)[0], store_schema=False)
    frame, before = read(spark, dataset, "files", "s binary"), usage(spark)[0]
    assert frame.selectExpr("sum(length(s))").first()[0] == 1024 * 300_000
    assert usage(spark)[1] - before < 200_000_000


def test_pages_folders_and_short_ranges(spark, emulator, tmp_path):
    spark.range(5000).repartition(7).write.parquet(str(tmp_path / "parts"))
    dataset = emulator.load(tmp_path / "parts")
    emulator.set(page_size=2, largest_range=1000)
    assert ids(read(spark, dataset, "files")) == list(range(5000))


@pytest.mark.parametrize("route", ["files", "interactive", "copy"])
def test_batch_id_picks_one_batch(spark, emulator, route):
    dataset = emulator.load(data.numbers(3))
    emulator.load(data.numbers(5, 3), into=dataset)
    assert ids(read(spark, dataset, route, batch_id=emulator.batches(dataset)[1]["id"])) == [3, 4]


def test_only_the_needed_bytes_are_fetched(spark, emulator):
    dataset = emulator.load(data.numbers(100_000, text=100), row_group_size=10_000)
    frame = read(spark, dataset, "files", partition_bytes=3_000_000)
    assert frame.count() == 100_000 and downloaded(emulator) < 40_000
    emulator.clear_log()
    assert len(ids(frame)) == 100_000 and downloaded(emulator) < 1_200_000
    emulator.clear_log()
    assert len(frame.where("id >= 95000 OR id = 3").collect()) == 5001 and downloaded(emulator) < 2_500_000
    sizes = frame.rdd.glom().map(len).collect()
    assert len(sizes) == 4 and max(sizes) - min(sizes) <= 10_000


@pytest.mark.once
def test_a_row_group_larger_than_its_windows(spark, emulator):
    dataset = emulator.load(data.numbers(60_000, text=1000))
    assert checksum(read(spark, dataset, "files")) == checksum(spark.read.parquet(dataset.path))


def test_auto_chooses_by_the_row_count(spark, emulator, thousand, spark_log):
    large = emulator.load(pa.table({"flag": pa.nulls(5_000_001, pa.bool_())}))
    assert "mode=interactive" in plan(read(spark, thousand, mode="auto"))
    assert "mode=batch" in plan(read(spark, large, mode="auto"))
    assert "chose batch" in spark_log() and "counts 5000001 rows" in spark_log()


def test_longs_past_xdms_range_pass_through_a_temporary_dataset(spark, emulator):
    big = 2**62 + 1
    columns = {"l": [big, 9], "s": [{"l": -big, "x y": 1}] * 2, "a": [[{"l": big}], None], "k": [1, 2]}
    dataset = emulator.load(pa.table({**columns, "m": pa.array([[("k", big)], []], pa.map_(pa.string(), pa.int64()))}))
    for pushdown, work in [
        ("true", lambda frame: frame),
        ("true", lambda frame: frame.selectExpr("sum(l) AS total")),
        ("basic", lambda frame: frame.groupBy("k").agg({"l": "max"}).sort("max(l)").limit(1)),
    ]:
        assert_same(work(read(spark, dataset, "ctas", pushdown=pushdown)), work(spark.read.parquet(dataset.path)))
