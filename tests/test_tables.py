"""The clauses of SQL on the catalog's tables: each is honoured, or refused by name."""

import pyarrow as pa
import pytest

from support import data
from support.checks import fails, ids, read, write
from support.emulator import unique
from support.sessions import IS_SPARK_4


@pytest.fixture
def table():
    return f"aep.prod.{unique()}"


@pytest.mark.parametrize(
    ("clause", "named"),
    [
        ("USING aep OPTIONS ('dataset-id' 'abc')", "`dataset-id`"),
        ("TBLPROPERTIES (mode = 'batch')", "`mode`"),
        ("TBLPROPERTIES ('delta.appendOnly' = 'true')", "`delta.appendOnly`"),
        ("USING csv", "USING csv"),
        ("LOCATION '/data'", "LOCATION"),
        ("PARTITIONED BY (id)", "PARTITIONED BY"),
    ],
)
def test_a_clause_that_cannot_be_honoured_is_refused_by_name(spark, table, clause, named):
    for sql in [f"CREATE TABLE {table} (id BIGINT) {clause}", f"CREATE TABLE {table} {clause} AS SELECT 1L AS id"]:
        with fails(named):
            spark.sql(sql)
    assert not spark.catalog.tableExists(table)


@pytest.mark.skipif(not IS_SPARK_4, reason="Spark 3 cannot parse these")
@pytest.mark.parametrize("columns", ["s STRING COLLATE UTF8_LCASE", "id INT, CHECK (id > 0)", "id INT DEFAULT 1"])
def test_a_columns_clause_that_xdm_lacks_is_refused(spark, table, columns):
    """Spark 4.0 itself refuses a CHECK."""
    with pytest.raises(Exception, match=r"(?i)collat|constraint|default|PARSE_SYNTAX_ERROR(?s:.*)CHECK"):
        spark.sql(f"CREATE TABLE {table} ({columns})")
    assert not spark.catalog.tableExists(table)


@pytest.mark.parametrize("clause", ["USING aep OPTIONS", "TBLPROPERTIES"])
def test_the_options_of_a_new_dataset_apply(spark, table, clause):
    spark.sql(f"CREATE TABLE {table} {clause} ('wide-decimals' = 'number') AS SELECT cast(9.5 AS decimal(20, 2)) AS d")
    assert spark.table(table).dtypes == [("d", "double")] and spark.table(table).first().d == 9.5


def test_a_profile_table_can_be_replaced_by_the_statement_that_made_it(spark, emulator, table):
    clause = "TBLPROPERTIES ('xdm-class' = 'profile', identity = 'crm:CRMID')"
    for score in [1, 2]:
        spark.sql(f"CREATE OR REPLACE TABLE {table} {clause} AS SELECT 7L AS crm, {score} AS score")
    assert [tuple(row) for row in spark.table(table).select("_emulator.*").collect()] == [("7", 2)]
    with fails("`_id`", "NOT NULL"):
        spark.sql(f"CREATE TABLE {table}2 (_id STRING NOT NULL, crm STRING) {clause}")


def test_replace_never_keeps_old_columns(spark, table):
    spark.sql(f"CREATE TABLE {table} AS SELECT 1L AS id, 'x' AS old, 'one' AS n")
    for columns, words in [("2L id, 10 n", ["drop `old`", "`n` from string to integer"]), ("2L id, 3 new", ["`new`"])]:
        with fails("old rows are intact", *words):
            spark.sql(f"CREATE OR REPLACE TABLE {table} AS SELECT {columns}")
    with fails("drop `old`"):
        spark.range(1).writeTo(table).using("aep").createOrReplace()
    assert ids(spark.table(table)) == [1]
    spark.sql("SELECT 2L id, 10 n").write.mode("overwrite").saveAsTable(table)
    assert [tuple(row) for row in spark.table(table).collect()] == [(2, None, "10")]


def test_not_null_comments_and_fixed_lengths(spark, emulator, table):
    columns = "id BIGINT NOT NULL COMMENT 'The key', code CHAR(3), s STRUCT<name: VARCHAR(9) NOT NULL>"
    spark.sql(f"CREATE TABLE {table} ({columns}) COMMENT 'Scores'")
    assert spark.table(table).dtypes == [("id", "bigint"), ("code", "string"), ("s", "struct<name:string>")]
    described = {row[0]: row[1:] for row in spark.sql(f"DESCRIBE EXTENDED {table}").collect()}
    assert described["id"][1] == "The key" and described["Comment"][0] == "Scores"
    assert [found["description"] for found in emulator.named(table.split(".")[-1]).values()] == ["Scores"]
    for row in ["NULL, 'a', NULL", "1, 'a', named_struct('name', NULL)"]:
        with fails("required"):
            spark.sql(f"INSERT INTO {table} VALUES ({row})")
    spark.sql(f"INSERT INTO {table} VALUES (1, 'abc', NULL)")
    assert ids(spark.table(table)) == [1]


@pytest.mark.parametrize("statement", ["TRUNCATE TABLE", "DELETE FROM"])
def test_emptying_a_table(spark, emulator, statement):
    dataset = emulator.load(data.numbers(3))
    table = f"aep.prod.{dataset.name}"
    with fails("only whole batches"):
        spark.sql(f"DELETE FROM {table} WHERE id = 1")
    cached = read(spark, dataset).cache()
    assert ids(cached) == [0, 1, 2]
    spark.sql(f"{statement} {table}")
    assert emulator.stored(dataset) == ids(spark.table(table)) == ids(cached) == []
    cached.unpersist()


def test_a_column_without_data_stays_and_takes_an_insert(spark, emulator):
    dataset, view = emulator.empty(data.numbers(1, text=2).select(["id", "text"])), unique()
    table = f"aep.prod.{dataset.name}"
    spark.sql(f"CREATE TEMPORARY VIEW {view} AS SELECT * FROM {table}")
    write(spark.range(1), dataset)
    assert [tuple(row) for row in spark.table(view).collect()] == [(0, None)]
    spark.sql(f"INSERT INTO {table} (id, text) VALUES (1, 'a')")
    assert sorted(map(tuple, spark.table(view).collect())) == [(0, None), (1, "a")]


def test_an_insert_needs_only_the_fields_that_hold_data(spark, spark_log, emulator):
    dataset = emulator.empty(pa.table({"idle": ["a"], "id": [1], "s": [{"idle": 1, "n": 1}]}))
    table, row = f"aep.prod.{dataset.name}", spark.sql("SELECT 0L AS id, named_struct('n', 0) AS s")
    write(row, dataset)
    emulator.catch_up("observable_delay_ms")
    row.selectExpr("s", "1 AS id").writeTo(table).append()
    spark.sql(f"INSERT INTO {table} SELECT 2 AS s, struct(20) AS id")
    spark.sql(f"INSERT INTO {table} VALUES ('x', 3, struct(4, 30))")
    found = spark.table(table).selectExpr("id", "idle", "s.n").collect()
    assert sorted(map(tuple, found)) == [(0, None, 0), (1, None, 0), (2, None, 20), (3, "x", 30)]
    assert spark_log().count("fills those that hold data: id BIGINT,s STRUCT<n: BIGINT>") == 1


def test_a_sessions_first_statement_can_be_an_insert(sessions_of_its_own, emulator):
    dataset = emulator.empty(pa.table({"idle": ["a"], "id": [1]}))
    emulator.load(pa.table({"id": [0]}), into=dataset)
    spark = sessions_of_its_own.get({"spark.sql.extensions": "", "spark.app.name": "bare"}).newSession()
    for number in [1, 2]:
        spark.sql(f"INSERT INTO aep.prod.{dataset.name} VALUES ({number})")
    assert emulator.stored(dataset) == [0, 1, 2]


@pytest.mark.parametrize("kind", ["TEMPORARY VIEW", "TABLE"])
def test_a_key_that_a_table_would_give_to_every_write_is_refused(spark, emulator, kind):
    dataset, name = emulator.load(pa.table({"id": [1]})), unique()
    spark.sql(f"CREATE {kind} {name} USING aep OPTIONS ('dataset-id' '{dataset.id}', idempotencyKey 'a')")
    with fails("skip every later write", "Nothing was written"):
        spark.sql(f"INSERT INTO {name} VALUES (2)")
    assert ids(spark.table(name)) == [1]


@pytest.mark.both
def test_a_change_of_some_rows_is_refused_by_name(spark, emulator):
    dataset = emulator.load(data.numbers(2))
    table = f"aep.prod.{dataset.name}"
    for statement, name in [
        (f"MERGE INTO {table} t USING (SELECT 1 id) s ON t.id = s.id WHEN MATCHED THEN UPDATE SET k = 1", "MERGE"),
        (f"UPDATE {table} SET k = 1 WHERE id = 0", "UPDATE"),
    ]:
        with fails(name, "Nothing was written", "replacing.md"):
            spark.sql(statement)
    assert emulator.stored(dataset) == [0, 1]


def test_a_field_can_be_selected_beside_its_deprecated_twin(spark, emulator):
    text = {"type": "string"}
    fields = {"POIID": {**text, "meta:status": "deprecated"}, "poiID": text, "name": text}
    dataset = emulator.event_dataset("_acme", fields)
    write(spark.sql("SELECT '1' AS _id, now() AS timestamp, named_struct('poiID', 'p') AS _acme"), dataset)
    table = spark.table(f"aep.prod.{dataset.name}")
    assert table.select("_acme.poiID").first()[0] == "p"
    assert table.first()["_acme"].asDict() == {"poiID": "p", "name": None}


def test_a_column_may_be_named_snapshot(spark, emulator):
    dataset = emulator.load(pa.table({"id": [0, 1], "snapshot": [5, 6]}))
    assert [tuple(row) for row in read(spark, dataset).where("snapshot = 6").collect()] == [(1, 6)]
    assert ids(read(spark, query=f"SELECT snapshot AS id FROM {dataset.name} WHERE snapshot BETWEEN 1 AND 5")) == [5]
