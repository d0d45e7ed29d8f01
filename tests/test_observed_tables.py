"""Query Service as its customers have seen it: tables that lack fields, and SQL that it may not take."""

import datetime as dt

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

from support import data
from support.checks import ROUTES, assert_same, every_route, fails, ids, plan, read, write
from support.emulator import unique

WHOLE = """SELECT 2L AS id, 'x' AS city,
    named_struct('age', 3L, 'name', 'Ada', 'home', named_struct('zip', '1')) AS who,
    array(named_struct('sku', 'a', 'price', 1.5d)) AS items, map('k', named_struct('a', 1L, 'b', 2L)) AS extra,
    named_struct('at', timestamp '2024-01-02 03:04:05') AS last"""
PART = """SELECT 1L AS id, named_struct('age', 7L) AS who, array(named_struct('sku', 'b')) AS items,
    map('k', named_struct('a', 5L)) AS extra"""
PART_WITH_NULLS = """SELECT 1L AS id, string(NULL) AS city,
    named_struct('age', 7L, 'name', string(NULL), 'home', CAST(NULL AS STRUCT<zip: STRING>)) AS who,
    array(named_struct('sku', 'b', 'price', double(NULL))) AS items,
    map('k', named_struct('a', 5L, 'b', bigint(NULL))) AS extra, CAST(NULL AS STRUCT<at: TIMESTAMP>) AS last"""
QUERIES = [
    "SELECT * FROM {}",
    "SELECT city, who.home FROM {}",
    "SELECT items.price FROM {} WHERE city IS NULL AND who.name IS NULL AND last IS NULL",
    "SELECT id FROM {} WHERE city = 'x' OR who.home.zip = '1'",
    "SELECT city, max(who.name) AS name, count(last.at) AS n, max(who.age) AS age FROM {} GROUP BY city",
    "SELECT id, who, items, last, rank() OVER (ORDER BY upper(city), id) AS r FROM {} ORDER BY r LIMIT 1",
    "SELECT sum(item.price) AS price, count(item.sku) AS n FROM {} LATERAL VIEW explode(items) AS item",
]


@pytest.fixture
def sparse(spark, stranger):
    """A dataset that has had only some of its schema's fields."""
    name = unique()
    spark.sql(WHOLE).write.parquet(path := str(stranger.folder / name))
    dataset = stranger.load(path, "--empty")
    spark.sql(PART).write.parquet(f"{path}_part")
    return stranger.load(f"{path}_part", into=dataset)


def table(spark, dataset, route="interactive"):
    return spark.read.options(**ROUTES[route]).table(f"aep.prod.{dataset.name}")


def statements(emulator, work):
    emulator.clear_log()
    work()
    return len(emulator.log("^SQL"))


@pytest.mark.parametrize("route", ["interactive", "copy", "ctas", "files"])
def test_fields_without_data_are_null(spark, spark_log, sparse, route):
    spark.sql(PART_WITH_NULLS).createOrReplaceTempView("expected")
    for query in QUERIES:
        table(spark, sparse, route).createOrReplaceTempView("actual")
        assert_same(spark.sql(query.format("actual")), spark.sql(query.format("expected")))
    assert route == "files" or spark_log().count("`city`") == 1
    assert "refuses a pushed" not in spark_log()


def test_a_plan_over_such_fields_is_still_pushed(spark, stranger, sparse):
    counts = table(spark, sparse).groupBy(F.upper("city"), "who.name").count()
    assert [tuple(row) for row in counts.collect()] == [(None, None, 1)] and "HashAggregate" not in plan(counts)


@pytest.mark.parametrize("route", ["interactive", "copy"])
def test_a_field_that_observable_schema_lacks_is_not_taken_for_null(spark, stranger, sparse, route):
    frame, expected = table(spark, sparse, route), spark.sql(PART_WITH_NULLS).union(spark.sql(WHOLE))
    assert frame.count() == 1 and table(spark, sparse, route).first().city is None
    stranger.set(observable_delay_ms=600_000)
    spark.sql(WHOLE).write.parquet(path := str(stranger.folder / unique()))
    stranger.ingest(sparse, [pq.read_table(path, coerce_int96_timestamp_unit="ms").drop(["last"])], wait=False)
    spark.sql(f"REFRESH TABLE aep.prod.{sparse.name}")
    for later in [frame, table(spark, sparse, route)]:
        assert_same(later.drop("last"), expected.drop("last"))
        assert_same(*(one.groupBy(F.upper("city")).count() for one in [later, expected]))


def test_a_plan_that_runs_again_does_not_hide_a_new_field(spark, stranger, sparse):
    cities = table(spark, sparse).groupBy(F.upper("city")).count()
    assert len(cities.collect()) == 1
    stranger.load(pa.table({"city": ["x"]}), into=sparse)
    with fails("`city`", "since"):
        cities.collect()
    assert len(cities.select("*").collect()) == 2


def test_a_known_table_costs_one_statement(spark, stranger, sparse):
    assert statements(stranger, lambda: table(spark, sparse).schema) == 0
    table(spark, sparse).collect()
    assert statements(stranger, table(spark, sparse).collect) == statements(stranger, read(spark, sparse).collect) == 1


def test_a_hidden_field_that_has_data_is_still_an_error(spark, stranger, sparse):
    stranger.set(restricted=["age"])
    with fails("who.age", "access label"):
        table(spark, sparse).collect()


@every_route
def test_a_dataset_without_a_table_has_no_rows(spark, stranger, route):
    dataset = stranger.empty(data.numbers(1))
    frame = read(spark, dataset, route)
    assert (frame.collect(), frame.count(), frame.agg(F.max("id")).first()[0]) == ([], 0, None)
    assert spark.range(2).join(frame, "id", "left").count() == 2
    write(spark.range(3), dataset)
    assert ids(frame) == [0, 1, 2]


def test_a_stream_may_start_before_there_is_a_table(spark, stranger, tmp_path):
    (source, _), target = stranger.ad_hoc_dataset(id="integer"), stranger.empty(data.numbers(1))
    writer = spark.readStream.format("aep").load(source.id).writeStream.format("aep")
    stream = writer.option("checkpointLocation", str(tmp_path)).start(target.id)
    try:
        stream.processAllAvailable()
        write(spark.range(3), source)
        stream.processAllAvailable()
    finally:
        stream.stop()
    assert stranger.stored(target) == [0, 1, 2]


def test_a_load_has_the_column_that_a_write_has_just_filled(spark, stranger, sparse):
    stranger.set(observable_delay_ms=600_000)
    write(spark.sql("SELECT 2L AS id, 'x' AS city"), sparse)
    assert {row.city for row in read(spark, sparse).collect()} == {None, "x"}


@pytest.mark.parametrize("columns", [["time"], ["times", "inner"], ["time", "times", "inner"]], ids=" ".join)
def test_an_older_time_parser_gives_the_same_times(spark, stranger, columns):
    times = [dt.datetime(2024, 7, 1, 2, 3, 4, micros, tzinfo=data.UTC) for micros in [0, 123_000, 123_456]]
    rows = pa.table({"time": times, "times": [[time] for time in times], "inner": [[{"seen": time}] for time in times]})
    dataset = stranger.load(rows)
    actual, expected = read(spark, dataset).select(columns), spark.read.parquet(dataset.path).select(columns)
    assert_same(actual, expected)
    assert statements(stranger, actual.select("*").collect) == 1
    for query in [F.max("time"), F.max(F.date_format("time", "ss.SSSSSS")), F.max(F.unix_micros("time"))]:
        assert_same(read(spark, dataset).agg(query), spark.read.parquet(dataset.path).agg(query))


def test_a_time_that_no_cast_reaches_keeps_its_milliseconds_with_a_warning(spark, spark_log, stranger):
    dataset = stranger.load(
        pa.table({"times": pa.array([{"k": data.TIMES[2]}], pa.map_(pa.string(), pa.timestamp("us", "UTC")))})
    )
    assert_same(read(spark, dataset), spark.read.parquet(dataset.path))
    assert "stop at the millisecond" in spark_log()


def test_a_bare_time_in_an_unknown_zone_is_refused(spark, stranger):
    dataset = stranger.load(pa.table({"time": data.TIMES[4:5]}))
    stranger.set(time_zone="Asia/Tokyo")
    with fails("`server-time-zone`"):
        read(spark, dataset).collect()
    assert_same(read(spark, dataset, server_time_zone="Asia/Tokyo"), spark.read.parquet(dataset.path))


@pytest.mark.parametrize("refusal", ["refuses-login", "refuses-queries"])
def test_a_refused_database_is_tried_once(spark, stranger, thousand, refusal):
    stranger.set(table_database=refusal)
    for _ in range(2):
        assert len(ids(read(spark, thousand))) == 1000
    assert [entry["database"] for entry in stranger.log("^LOGIN")] == [f"prod:{thousand.name}", *["prod:all"] * 2]


def test_an_error_after_some_rows_fails_the_read(spark, stranger, thousand):
    late = {"on": "^SQL", "do": "error-after", "rows": 10, "code": "58000", "message": "out of luck", "times": 9}
    stranger.faults(late)
    with fails("out of luck"):
        read(spark, thousand).collect()


def test_a_passing_error_is_not_taken_for_a_missing_feature(spark, spark_log, stranger):
    dataset = stranger.load(data.numbers(2))
    first = read(spark, query=f"SELECT snapshot_id FROM (SELECT history_meta('{dataset.name}'))").first()[0]
    stranger.compact(dataset)
    stranger.load(data.numbers(3, 2), into=dataset)
    for statement in ["history_meta", "_acp_batchid"]:
        stranger.faults({"on": statement, "do": "error", "code": "58000", "message": "bad luck", "times": 2})
        with fails("bad luck"):
            read(spark, dataset, start_snapshot_id=first).collect()
    stranger.faults({"on": "sqrt", "do": "error", "code": "58000", "message": "bad luck", "times": 2})
    assert ids(read(spark, dataset).where("sqrt(id) < 1")) == [0]
    stranger.faults()
    assert "sqrt(" in plan(read(spark, dataset).where("sqrt(id) < 2")).split("sql=")[1]
    assert ids(read(spark, dataset, start_snapshot_id=first)) == [2]


def test_compacted_rows_never_come_again_where_the_server_tells_less(spark, stranger):
    dataset = stranger.load(data.numbers(2))
    first = read(spark, query=f"SELECT snapshot_id FROM (SELECT history_meta('{dataset.name}'))").first()[0]
    stranger.load(data.numbers(3, 2), into=dataset)
    stranger.compact(dataset)
    stranger.load(data.numbers(4, 3), into=dataset)
    stranger.catch_up()
    stranger.faults({"on": "_acp_batchid", "do": "error", "code": "42703", "message": "no such column", "chance": 1})
    assert ids(read(spark, dataset, start_snapshot_id=first)) == [2, 3]
    stranger.faults({"on": "history_meta", "do": "error", "code": "42883", "message": "no such function", "chance": 1})
    with fails("has no history", "could come twice"):
        read(spark, dataset, start_snapshot_id=first).collect()
