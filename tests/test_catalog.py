"""The catalog, and time travel."""

import datetime as dt

import pytest

from support import data
from support.checks import conf, fails, ids, read, write
from support.emulator import unique
from support.sessions import IS_SPARK_4


def column(frame, index=0):
    return sorted(row[index] for row in frame.collect())


@pytest.fixture
def history(spark, emulator):
    """A dataset with three snapshots of two more rows each, and their ids and times."""
    dataset = emulator.load(data.numbers(2))
    for start in [2, 4]:
        emulator.load(data.numbers(start + 2, start), into=dataset)
    snapshots = read(spark, query=f"SELECT snapshot_id, made_current_at FROM (SELECT history_meta('{dataset.name}'))")
    rows = snapshots.selectExpr("snapshot_id", "unix_millis(made_current_at) AS m").orderBy("m").collect()
    return dataset, *zip(*rows)


def test_namespaces_and_tables_past_one_page(spark, emulator):
    assert column(spark.sql("SHOW NAMESPACES IN aep")) == ["dev", "prod"]
    first = emulator.load(data.numbers(1), "--sandbox", "dev")
    names = [emulator.load(first.path, "--sandbox", "dev", "--empty").name for _ in range(110)]
    assert set(names) < set(column(spark.sql("SHOW TABLES IN aep.dev"), 1))
    assert first.name not in column(spark.sql("SHOW TABLES IN aep.prod"), 1)
    assert ids(spark.table(f"aep.dev.{first.name}")) == [0]
    with pytest.raises(Exception, match="TABLE_OR_VIEW_NOT_FOUND"):
        spark.table(f"aep.prod.{first.name}")


def test_names_that_are_not_ours_are_left_to_spark(spark, thousand):
    assert not any(spark.catalog.tableExists(f"aep.{name}") for name in ["staging.t", "prod.a.t", "`é`.t"])
    spark.sql("DROP TABLE IF EXISTS aep.staging.t")
    with pytest.raises(Exception, match="SCHEMA_NOT_FOUND"):
        spark.sql("SHOW TABLES IN aep.staging").collect()
    session = spark.newSession()
    session.sql("USE aep")
    assert session.sql(f"SELECT * FROM parquet.`{thousand.path}` JOIN {thousand.name} USING (id)").count() == 1000


def test_describe_shows_xdm_descriptions(spark, emulator):
    dataset = emulator.event_dataset("_acme", {"a": {"type": "string"}})
    spark.sql(f"INSERT INTO aep.prod.{dataset.name} VALUES ('1', 'sale', now(), named_struct('a', 'x'))")
    assert list(spark.sql(f"DESCRIBE aep.prod.{dataset.name}").first()) == [
        "_id",
        "string",
        "The identifier of the event.",
    ]


def test_insert_overwrite_and_write_to(spark, emulator, target):
    table = f"aep.prod.{target.name}"
    spark.sql(f"INSERT INTO {table} VALUES (1, 1, 'a'), (2, NULL, NULL)")
    spark.sql(f"INSERT INTO {table} (text, k, id) VALUES (NULL, NULL, 3)")
    assert emulator.stored(target) == [1, 2, 3]
    spark.sql(f"INSERT OVERWRITE {table} SELECT id * 10, k, text FROM {table} WHERE id > 1")
    spark.table(table).where("id = 20").writeTo(table).append()
    assert emulator.stored(target) == ids(spark.sql(f"SELECT * FROM {table}")) == [20, 20, 30]
    assert ids(spark.read.option("mode", "batch").table(table)) == [20, 20, 30] and emulator.log("^JOB")


@pytest.mark.skipif(not IS_SPARK_4, reason="Spark 3 has no WITH clause")
@pytest.mark.parametrize("rows", ["VALUES (9L)", "BY NAME SELECT 9L AS id"])
def test_an_insert_keeps_its_options(spark, emulator, rows):
    dataset = emulator.load(data.numbers(2).select(["id"]))
    with fails("only whole batches", "Nothing was written"):
        spark.sql(f"INSERT OVERWRITE aep.prod.{dataset.name} WITH ('replaceWhere' = 'id = 1') {rows}")
    for _ in range(2):
        spark.sql(f"INSERT INTO aep.prod.{dataset.name} WITH ('idempotency-key' = 'a') {rows}")
    assert emulator.stored(dataset) == [0, 1, 9]


def test_create_and_drop(spark, emulator):
    made, bare, failed = (f"aep.prod.{unique()}" for _ in range(3))
    spark.sql(f"CREATE TABLE {made} AS SELECT id FROM range(3)")
    spark.sql(f"CREATE TABLE IF NOT EXISTS {made} AS SELECT id FROM range(9)")
    assert ids(spark.table(made)) == [0, 1, 2]
    spark.range(7, 8).writeTo(made).createOrReplace()
    assert ids(spark.table(made)) == [7]
    spark.sql(f"CREATE TABLE {bare} (id BIGINT COMMENT 'The key', s STRUCT<a: DATE>)")
    assert list(spark.sql(f"DESCRIBE {bare}").first()) == ["id", "bigint", "The key"]
    with pytest.raises(Exception, match="doomed"):
        spark.sql(f"CREATE TABLE {failed} AS SELECT CAST(raise_error('doomed') AS INT) AS id")
    assert not spark.catalog.tableExists(failed)
    with fails("allow-drop"):
        spark.sql(f"DROP TABLE {made}")
    with conf(
        spark,
        {"spark.sql.catalog.bold": "com.adobe.platform.query.QSCatalog", "spark.sql.catalog.bold.allow-drop": "true"},
    ):
        spark.sql(f"DROP TABLE {made.replace('aep', 'bold', 1)}")
    assert not emulator.named(made.split(".")[-1])


@pytest.mark.parametrize("columns", ["", "(id LONG NOT NULL, k INT)"])
def test_a_table_in_sparks_own_catalog(spark, emulator, columns):
    dataset, name = emulator.load(data.numbers(30)), unique()
    spark.sql(f"CREATE TABLE {name} {columns} USING aep OPTIONS ('dataset-id' '{dataset.id}', mode 'batch')")
    assert ids(spark.table(name).where("k = 3 AND id > 5")) == [13, 23] and emulator.log("^JOB")[0]["rows"] == 2
    spark.sql(f"INSERT OVERWRITE {name} VALUES (100, 1), (101, NULL)")
    spark.sql(f"CACHE TABLE {name}")
    write(spark.range(1), dataset)
    assert emulator.stored(dataset) == ids(spark.table(name)) == [0, 100, 101]
    emulator.load(data.numbers(2, 1), into=dataset)
    spark.sql(f"REFRESH TABLE {name}")
    assert ids(spark.table(name)) == [0, 1, 100, 101]
    spark.sql(f"DROP TABLE {name}")
    assert emulator.stored(dataset) == [0, 1, 100, 101]


def test_a_new_table_in_sparks_own_catalog_works_or_leaves_nothing(spark, emulator):
    dataset, (known, made, bare) = emulator.load(data.numbers(2).select(["id"])), (unique() for _ in range(3))
    spark.sql(f"CREATE TABLE {known} USING aep OPTIONS ('dataset-id' '{dataset.id}') AS SELECT 5L AS id")
    assert emulator.stored(dataset) == ids(spark.table(known)) == [0, 1, 5]
    spark.sql(f"CREATE TABLE {made} USING aep OPTIONS ('create-dataset' '{made}') AS SELECT 0L AS id")
    spark.range(1).write.format("aep").mode("append").saveAsTable(made)
    assert ids(spark.table(made)) == ids(read(spark, table=made)) == [0, 0]
    with fails("aep.prod.NAME"):
        spark.range(1).write.format("aep").option("dataset-id", dataset.id).saveAsTable(bare)
    assert not spark.catalog.tableExists(bare)
    with fails("aep.prod.NAME"):
        spark.sql(f"CREATE TABLE {bare} (id LONG) USING aep")
        # Spark 3 asks a source nothing when it creates a table.
        assert not IS_SPARK_4
        spark.table(bare).collect()


def test_time_travel_in_sql(spark, history):
    dataset, snapshots, times = history
    table = f"aep.prod.{dataset.name}"
    assert ids(spark.sql(f"SELECT * FROM {table} VERSION AS OF {snapshots[0]}")) == [0, 1]
    assert ids(spark.sql(f"SELECT * FROM {table} TIMESTAMP AS OF timestamp_millis({times[2] - 1})")) == [0, 1, 2, 3]
    with fails("no snapshot is as old"):
        spark.sql(f"SELECT * FROM {table} TIMESTAMP AS OF '2001-01-01'")


@pytest.mark.parametrize("route", ["interactive", "copy"])
def test_snapshot_options(spark, history, route):
    dataset, snapshots, times = history
    assert ids(read(spark, dataset, route, snapshot_id=snapshots[1])) == [0, 1, 2, 3]
    assert ids(read(spark, dataset, route, start_snapshot_id=snapshots[0], num_partitions=2)) == [2, 3, 4, 5]
    assert ids(read(spark, dataset, route, start_snapshot_id=snapshots[0], end_snapshot_id=snapshots[1])) == [2, 3]
    time = dt.datetime(1970, 1, 1, tzinfo=data.UTC) + dt.timedelta(milliseconds=times[0])
    assert ids(read(spark, dataset, route, timestampAsOf=time.isoformat())) == [0, 1]
    with fails("no snapshots"):
        read(spark, dataset, "files", snapshot_id=snapshots[0])


def test_functions_are_sparks_own_after_use(spark):
    session = spark.newSession()
    session.sql("USE aep.prod")
    assert "sqrt" in {row.function for row in session.sql("SHOW FUNCTIONS").collect()}
    with pytest.raises(Exception, match="ROUTINE.*sqrrt"):
        session.sql("SELECT sqrrt(2)")
