"""Replacing and deleting whole batches by a condition. What must stay is what Spark's own filter leaves."""

import datetime as dt
import time
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from support import data, ways
from support.checks import eventually, fails, ids, read, write
from support.emulator import unique
from support.sessions import IS_SPARK_4

SECOND = "day = '2026-01-02'"


def table_of(day, *numbers):
    return pa.table({"id": numbers, "day": pa.array([day and dt.date(2026, 1, day)] * len(numbers), pa.date32())})


def frame_of(spark, day, *numbers):
    return spark.createDataFrame([(n, day and dt.date(2026, 1, day)) for n in numbers], "id long, day date").coalesce(1)


@pytest.fixture
def days(emulator):
    """A batch for each of three days, with the ids 10 and 11, 20 and 21, and 30."""
    dataset = emulator.load(table_of(1, 10, 11))
    for table in [table_of(2, 20, 21), table_of(3, 30)]:
        emulator.load(table, into=dataset)
    return dataset


def name(dataset):
    return f"aep.prod.{dataset.name}"


def replace(frame, dataset, condition=SECOND, **options):
    write(frame, dataset, "overwrite", replaceWhere=condition, **options)


def batch_ids(emulator, dataset):
    return [batch["id"] for batch in emulator.data_batches(dataset)]


def replacements(spark, days, functions=F):
    table = name(days)
    return [
        lambda n: replace(frame_of(spark, 2, n), days),
        lambda n: frame_of(spark, 2, n).writeTo(table).overwrite(functions.col("day") == dt.date(2026, 1, 2)),
        lambda n: spark.sql(f"INSERT INTO {table} REPLACE WHERE {SECOND} VALUES ({n}, DATE'2026-01-02')"),
    ]


@pytest.mark.both
def test_each_spelling_is_one_replay_of_the_days_batch(spark, emulator, days):
    cached = read(spark, days).cache()
    assert cached.count() == 5
    for number, replacement in enumerate(replacements(spark, days), 22):
        replacement(number)
        *_, last = batches = emulator.data_batches(days)
        assert last["replay"]["predecessors"] == [batches[1 if number == 22 else -2]["id"]]
        assert emulator.stored(days) == ids(cached.select("*")) == [10, 11, number, 30]
    assert not emulator.log("=REVERT") and len(emulator.log("^SQL .*GROUP BY")) == 3
    spark.sql(f"DELETE FROM {name(days)} WHERE {SECOND}")
    assert emulator.stored(days) == ids(cached.select("*")) == [10, 11, 30]
    cached.unpersist()


@pytest.mark.once
@pytest.mark.skipif(not IS_SPARK_4, reason="PySpark 3 has no server for Connect")
def test_a_client_of_connect_can_do_the_same(remote, emulator, days):
    from pyspark.sql.connect import functions

    for number, replacement in enumerate(replacements(remote, days, functions), 22):
        replacement(number)
        assert emulator.stored(days) == [10, 11, number, 30]
    remote.sql(f"DELETE FROM {name(days)} WHERE _batch_id = '{batch_ids(emulator, days)[0]}'")
    assert emulator.stored(days) == [24, 30]


@pytest.mark.both
@pytest.mark.parametrize(
    "statement", ["DELETE FROM {} WHERE {}", "INSERT INTO {} REPLACE WHERE {} SELECT 1, NULL LIMIT 0"]
)
def test_a_sessions_first_statement_may_have_a_condition(sessions_of_its_own, emulator, days, statement):
    spark = sessions_of_its_own.get({"spark.sql.extensions": "", "spark.app.name": "bare"})
    package = spark._jvm.org.apache.spark.sql
    unrelated = (package.classic if IS_SPARK_4 else package).SparkSession(spark._jsc.sc())
    unrelated.sql(statement.format(name(days), "dayofmonth(day) BETWEEN 2 AND 2"))
    assert emulator.stored(days) == [10, 11, 30]


@pytest.mark.both
def test_a_day_of_events_is_the_sessions_day(spark, emulator):
    dataset = emulator.event_dataset("_emulator", {"n": {"type": "integer"}, "shop": {"type": "string"}})

    def events(number, *hours):
        instants = [dt.datetime(2026, 1, 2, tzinfo=data.UTC) + dt.timedelta(hours=hour) for hour in hours]
        return spark.createDataFrame(
            [(unique(), at, number, "a") for at in instants], "_id string, timestamp timestamp, n int, shop string"
        )

    # New York's second of January runs from 5 to 29 o'clock.
    write(events(1, 0, 4), dataset)
    write(events(2, 5, 28), dataset)
    condition = "to_date(timestamp) BETWEEN '2026-01-02' AND '2026-01-02' AND _emulator.shop = 'a'"
    with fails("false or null for a new row"):
        replace(events(3, 29), dataset, condition)
    replace(events(3, 27), dataset, condition)
    assert sorted(row.n for row in read(spark, dataset).select("_emulator.n").collect()) == [1, 1, 3]
    spark.sql(f"DELETE FROM {name(dataset)} t WHERE t._emulator.n = 1")
    assert [row.n for row in read(spark, dataset).select("_emulator.n").collect()] == [3]


def test_a_row_whose_condition_is_null_does_not_match(spark, emulator, days):
    emulator.load(table_of(None, 0), into=days)
    kept = ids(read(spark, days).where("(day <> '2026-01-01') IS NOT TRUE"))
    with fails("false or null for a new row"):
        replace(frame_of(spark, None, 1), days)
    with fails("false or null for a new row"):
        replace(spark.range(1), days)
    spark.sql(f"DELETE FROM {name(days)} WHERE day <> '2026-01-01'")
    assert emulator.stored(days) == kept == [0, 10, 11]


@pytest.mark.parametrize("ids_after_compaction", ["successor", "original"])
def test_a_batch_that_matches_in_part_is_refused_by_name(spark, emulator, days, ids_after_compaction):
    emulator.set(compacted_batch_ids=ids_after_compaction, refuses_compacted_predecessors=True)
    first, *_ = batch_ids(emulator, days)
    with fails(f"1 of the 2 rows of batch {first}", "Nothing was written"):
        spark.sql(f"DELETE FROM {name(days)} WHERE id = 10")
    emulator.compact(days)
    successor = batch_ids(emulator, days)[-1]
    with fails(f"2 of the 5 rows of batch {successor}", "compaction", "Widen"):
        replace(frame_of(spark, 2, 22), days)
    for condition in [f"_batch_id = '{first}'", f"_batch_id <> '{first}'"]:
        with fails(successor):
            spark.sql(f"DELETE FROM {name(days)} WHERE {condition}")
    assert emulator.stored(days) == [10, 11, 20, 21, 30] and not emulator.log("/import/")
    kept = read(spark, days).where(f"NOT ({SECOND})")
    replace(kept.union(frame_of(spark, 2, 22)), days, f"_batch_id = '{successor}'")
    assert emulator.stored(days) == [10, 11, 22, 30]


@pytest.mark.parametrize("physical", [False, True])
def test_a_bad_write_is_undone_by_its_batch(spark, emulator, spark_log, days, physical):
    emulator.set(physical_batch_ids=physical)
    emulator.enable_profile(days)
    first, second, third = batch_ids(emulator, days)
    spark.sql(f"DELETE FROM {name(days)} WHERE _batch_id IN ('{first}', 'unknown')")
    assert emulator.stored(days) == [20, 21, 30] and not emulator.log("^SQL .*count") and "lake only" in spark_log()
    spark.sql(f"INSERT INTO {name(days)} REPLACE WHERE _batch_id = '{third}' AND id > 0 VALUES (31, NULL)")
    spark.sql(f"DELETE FROM {name(days)} WHERE _batch_id <> '{second}' AND id = 0")
    assert emulator.stored(days) == [20, 21, 31] and "none is removed" in spark_log()


def test_what_the_table_cannot_show_is_refused(spark, emulator, days):
    def refused(*words, condition=SECOND):
        with fails(*words, "Nothing was written"):
            replace(frame_of(spark, 2, 22), days, condition, job_timeout=1)

    spark.udf.register("mine", lambda day: True, "boolean")
    refused("only Spark can compute", condition="mine(day)")
    refused("cannot be tested on the server", condition="rand() < 0.5")
    refused("has a subquery", condition="id = (SELECT max(id) FROM range(3))")
    refused("is wrong", "`dya`", condition="dya = 1")
    emulator.set(restricted=["day"])
    with pytest.raises(Exception, match="QSException"):
        spark.sql(f"DELETE FROM {name(days)} WHERE day IS NULL")
    emulator.set(restricted=[], batch_columns=False)
    refused("tells a row's batch")
    emulator.set(batch_columns=True)
    hidden = batch_ids(emulator, days)[1]
    emulator.call("POST", f"emulator/batches/{hidden}/lose-files?in-table")
    refused(f"0 rows of batch {hidden}, where Catalog counts 2")
    assert not emulator.log("/import/")


def test_a_replay_that_is_ignored_is_made_good(spark, emulator, days):
    emulator.set(ignores_partial_replays=True)
    replace(frame_of(spark, 2, 22), days, job_timeout=3)
    assert emulator.stored(days) == [10, 11, 22, 30]


def test_a_first_night_makes_the_dataset_and_a_key_lands_once(spark, emulator):
    made = unique()
    for day, number in [(1, 10), (2, 20), (2, 21)]:
        replace(frame_of(spark, day, number), None, f"day = '2026-01-0{day}'", create_dataset=made)
    replace(frame_of(spark, 2, 22), None, table=made, idempotency_key="second")
    (dataset,) = emulator.named(made)
    emulator.call("POST", f"emulator/datasets/{dataset}/compact")
    replace(frame_of(spark, 2, 23), None, table=made, idempotency_key="second")
    assert ids(read(spark, table=made)) == [10, 22]


def test_a_replacement_that_lands_short_is_kept_for_the_next_run(spark, emulator, days):
    emulator.faults({"on": "^INGEST", "do": "drop-rows", "rows": 1})
    with fails("It was kept"):
        replace(frame_of(spark, 2, 22, 23), days, idempotency_key="second")
    replace(frame_of(spark, 2, 22, 23), days, idempotency_key="second")
    assert emulator.stored(days) == [10, 11, 22, 23, 30]


def test_a_batch_that_is_listed_late_is_replaced_too(spark, emulator, days):
    emulator.set(listing_delay_ms=1500)
    emulator.ingest(days, [table_of(2, 22)], wait=False)
    replace(frame_of(spark, 2, 23), days)
    assert emulator.stored(days) == [10, 11, 23, 30]


@pytest.mark.parametrize(
    ("meanwhile", "refusal", "left"),
    [
        ("the same day", "landed meanwhile", [10, 11, 20, 21, 29, 30]),
        ("another day", None, [10, 11, 22, 30, 39]),
        ("a replacement of another day", None, [10, 11, 22, 39]),
        ("a compaction", "compaction has made", [10, 11, 20, 21, 30]),
    ],
)
def test_what_lands_meanwhile(spark, emulator, days, meanwhile, refusal, left):
    emulator.faults({"on": "^PUT", "do": "delay", "seconds": 2})
    with ThreadPoolExecutor() as pool:
        running = pool.submit(replace, frame_of(spark, 2, 22), days)
        eventually(lambda: "loading" in emulator.statuses(days))
        {
            "the same day": lambda: emulator.load(table_of(2, 29), into=days),
            "another day": lambda: emulator.load(table_of(3, 39), into=days),
            "a replacement of another day": lambda: replace(frame_of(spark, 3, 39), days, "day = '2026-01-03'"),
            "a compaction": lambda: emulator.compact(days),
        }[meanwhile]()
    assert refusal in str(running.exception()) if refusal else running.result() is None
    assert emulator.stored(days) == left


def test_a_matching_batch_that_lands_while_the_frame_is_computed_is_a_conflict(spark, emulator, days, tmp_path):
    begun, landed = tmp_path / "begun", tmp_path / "landed"

    @F.udf("long")
    def slowly(number):
        begun.touch()
        while not landed.exists():
            time.sleep(0.05)
        return number

    with ThreadPoolExecutor() as pool:
        running = pool.submit(replace, frame_of(spark, 2, 22).withColumn("id", slowly("id")), days)
        try:
            eventually(begun.exists)
            emulator.load(table_of(2, 29), into=days)
        finally:
            landed.touch()
    assert "landed meanwhile" in str(running.exception()) and emulator.stored(days) == [10, 11, 20, 21, 29, 30]


@pytest.mark.both
def test_a_view_and_a_table_of_sparks_own_catalog_honour_a_condition(spark, emulator, days):
    for number, kind in enumerate([ways.view, ways.stored_table][: 1 + IS_SPARK_4], 22):
        with kind(spark, days, {}) as table:
            spark.sql(f"DELETE FROM {table} WHERE id = 30")
            spark.sql(f"INSERT INTO {table} REPLACE WHERE {SECOND} VALUES ({number}, DATE'2026-01-02')")
        assert emulator.stored(days) == [10, 11, number]


@pytest.mark.both
def test_a_condition_that_could_be_lost_or_misread_is_refused(spark, emulator, days):
    frame = frame_of(spark, 2, 22)
    with fails("dynamic partition overwrite", "replacing.md"):
        frame.writeTo(name(days)).overwritePartitions()
    with fails("one condition"):
        frame.writeTo(name(days)).option("replaceWhere", "id = 22").overwrite(F.expr(SECOND))
    with (
        ways.view(spark, days, {"batch-id": batch_ids(emulator, days)[0]}) as view,
        pytest.raises(Exception, match="batch-id|DELETE"),
    ):
        spark.sql(f"DELETE FROM {view} WHERE id > 0")
    assert emulator.stored(days) == [10, 11, 20, 21, 30]
