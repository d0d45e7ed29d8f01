"""Seeing what has landed: `batches`, `snapshots`, a table's properties, the commands, and whose write it was."""

import datetime as dt
import json
import subprocess
import sys

import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from support import data
from support.checks import fails, ids, read, write
from support.emulator import unique


def rows(spark, *numbers):
    return spark.createDataFrame([(number,) for number in numbers], "id long").coalesce(1)


def command(*arguments):
    return subprocess.check_output([sys.executable, "-m", "aep_spark", *arguments], text=True)


@pytest.mark.both
def test_batches_tell_what_became_of_each_write(spark, emulator):
    dataset = emulator.empty(pa.table({"id": [0]}))
    emulator.enable_profile(dataset)
    write(rows(spark, 1), dataset)
    write(rows(spark, 2, 3), dataset, "overwrite")
    emulator.compact(dataset)
    emulator.faults({"on": "^INGEST", "do": "error", "code": "INGEST-1-400", "message": "No good"})
    with fails("No good"):
        write(rows(spark, 4), dataset)
    emulator.faults({"on": "^INGEST", "do": "drop-rows", "rows": 1})
    with fails("It was reverted"):
        write(rows(spark, 5, 6), dataset)
    stored = emulator.data_batches(dataset)
    first, second, successor, *_ = every_id = [batch["id"] for batch in stored]

    listed = spark.table(f"aep.prod.{dataset.name}.batches")
    found = listed.collect()
    assert [row.batch_id for row in found] == every_id
    assert [(row.state, row.rows, row.rejected_rows, row.replaces, row.replaced_by) for row in found] == [
        ("replaced", 1, 0, [], second),
        ("compacted", 2, 0, [first], successor),
        ("success", 2, 0, [second], None),
        ("failed", None, 0, [], None),
        ("reverted", 1, 1, [], None),
    ]
    assert found[3].errors == ["INGEST-1-400 No good"] and found[2].application is None
    assert found[0].application == f"{spark.sparkContext.appName} ({spark.sparkContext.applicationId})"
    times = listed.select(F.unix_millis("created"), F.unix_millis("completed")).collect()
    assert [tuple(row) for row in times] == [(batch["created"], batch.get("completed")) for batch in stored]
    assert spark.read.format("aep").load(f"{dataset.id}.batches").collect() == found
    assert read(spark, table=f"{dataset.name}.batches").collect() == found and listed.count() == 5

    printed = json.loads(command("batches", dataset.name, "--json"))
    assert [(one["batch_id"], one["state"]) for one in printed] == [(row.batch_id, row.state) for row in found]
    assert [line.split()[0] for line in command("batches", dataset.id).splitlines()] == ["batch_id", *every_id]


def test_a_filter_on_created_narrows_the_listing_and_still_finds_an_heir(spark, emulator):
    dataset = emulator.load(pa.table({"id": [0]}))
    for number in [1, 2]:
        emulator.load(pa.table({"id": [number]}), into=dataset)
    write(rows(spark, 3), dataset, "overwrite")
    _, middle, _, heir = emulator.data_batches(dataset)
    time = dt.datetime(1970, 1, 1, tzinfo=data.UTC) + dt.timedelta(milliseconds=middle["created"])
    frame = read(spark, table=f"{dataset.name}.batches").where(F.col("created").between(time, time))
    emulator.clear_log()
    assert [(row.batch_id, row.replaced_by) for row in frame.collect()] == [(middle["id"], heir["id"])]
    listings = [entry["event"] for entry in emulator.log("catalog/batches")]
    assert f"createdAfter={middle['created'] - 1}" in listings[0] and all("createdBefore" in one for one in listings)


def test_snapshots_are_the_states_that_can_be_read(spark, emulator):
    dataset = emulator.empty(pa.table({"id": [0]}))
    table = f"aep.prod.{dataset.name}"
    assert spark.table(f"{table}.snapshots").count() == 0
    write(rows(spark, 1, 2), dataset)
    write(rows(spark, 3), dataset)
    first, second = found = spark.table(f"{table}.snapshots").collect()
    assert [(row.parent_id, row.is_current, row.rows) for row in found] == [
        (None, False, 2),
        (first.snapshot_id, True, 1),
    ]
    assert ids(spark.sql(f"SELECT * FROM {table} VERSION AS OF {first.snapshot_id}")) == [1, 2]
    assert ids(read(spark, dataset, snapshot_time=second.committed_at.astimezone().isoformat())) == [1, 2, 3]
    assert spark.read.format("aep").load(f"{dataset.id}.snapshots").collect() == found


def test_a_listing_is_only_read_and_hides_no_dataset(spark, emulator):
    dataset, name = emulator.load(pa.table({"id": [0]})), f"{unique()}.batches"
    with pytest.raises(Exception, match="TABLE_OR_VIEW_NOT_FOUND"):
        spark.sql(f"DELETE FROM aep.prod.{dataset.name}.batches")
    with fails("takes no snapshot option"):
        read(spark, table=f"{dataset.name}.batches", snapshot_id=1)
    assert emulator.stored(dataset) == [0]
    emulator.load(pa.table({"id": [7]}), name=name)
    assert ids(read(spark, table=name)) == [7]


@pytest.mark.both
def test_a_table_is_described(spark, emulator):
    dataset = emulator.event_dataset("_acme", {"n": {"type": "integer"}})
    write(spark.sql("SELECT '1' AS _id, now() AS timestamp"), dataset)
    emulator.enable_profile(dataset)
    stored, table = emulator.document("datasets", dataset.id), f"aep.prod.{dataset.name}"
    size = stored["extensions"]["adobe_lakeHouse"]["metrics"]["storageSize"]
    facts = {"id": dataset.id, "name": dataset.name, "class": "event", "rows": 1, "bytes": size, "profile": True}
    facts["schema"] = stored["schemaRef"]["id"]
    expected = {f"dataset.{key}": "true" if value is True else str(value) for key, value in facts.items()}
    assert dict(spark.sql(f"SHOW TBLPROPERTIES {table}").collect()) == expected
    described = str(spark.sql(f"DESCRIBE EXTENDED {table}").collect())
    assert [key for key, value in expected.items() if f"{key}={value}" not in described] == []
    assert {**facts, "table": dataset.name} in json.loads(command("datasets", "--json"))


def test_the_statement_that_shows_a_table_makes_another(spark, emulator):
    dataset, copy = emulator.load(pa.table({"id": [0]})), unique()
    spark.sql(spark.sql(f"SHOW CREATE TABLE aep.prod.{dataset.name}").first()[0].replace(dataset.name, copy))
    assert spark.table(f"aep.prod.{copy}").dtypes == [("id", "bigint")]


def test_a_remote_job_names_its_application(spark, emulator, thousand):
    assert read(spark, thousand, "copy").count() == 1000
    job = emulator.api("GET", "query/queries", params={"orderby": "-created"})["queries"][0]
    assert f"{spark.sparkContext.appName} ({spark.sparkContext.applicationId})" in json.dumps(job)


@pytest.mark.both
def test_a_writes_plan_names_its_dataset_and_its_mode(spark, emulator):
    dataset = emulator.empty(pa.table({"id": [0]}))
    explained = spark.sql(f"EXPLAIN INSERT OVERWRITE aep.prod.{dataset.name} VALUES (1)").first()[0]
    assert f"aep {dataset.name}, mode=overwrite" in explained
    write(rows(spark, 1), dataset, "overwrite")
    spark._jsc.sc().listenerBus().waitUntilEmpty()
    executions = spark._jsparkSession.sharedState().statusStore().executionsList()
    shown = executions.apply(executions.size() - 1).physicalPlanDescription()
    assert "OverwriteByExpression" in shown and f"dataset {dataset.id} ({dataset.name}), mode=overwrite" in shown


def test_a_write_that_its_key_skips_says_so_and_claims_no_landing(spark, emulator, spark_log):
    dataset = emulator.empty(pa.table({"id": [0]}))
    for _ in range(2):
        write(rows(spark, 1), dataset, idempotency_key="night")
    (batch,) = emulator.data_batches(dataset)
    assert spark_log().count("landed with") == 1
    assert f"WARN query Nothing is written to dataset {dataset.id}: batch {batch['id']}" in spark_log()
