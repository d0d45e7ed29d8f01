"""What a read spends of a tenant's allowances: never twice, never without saying so, and never in vain."""

import gc

import pytest
from pyspark.sql import functions as F

from support import data
from support.checks import conf, ids, plan, read
from support.emulator import unique


@pytest.mark.parametrize("route", ["copy", "ctas"])
def test_a_job_says_that_it_uses_compute_hours(spark, emulator, spark_log, route):
    dataset = emulator.load(data.numbers(3))
    assert "cost=metered compute hours" in plan(read(spark, dataset, route))
    assert [read(spark, dataset, route).count() for _ in range(2)] == [3, 3]
    assert [line.split()[0] for line in spark_log().splitlines() if "metered compute hours" in line] == ["WARN", "INFO"]


def catalog_of(spark, route):
    name = unique("c")
    settings = {"": "com.adobe.platform.query.QSCatalog", ".mode": "batch", ".batch-source": route}
    for key, value in settings.items():
        spark.conf.set(f"spark.sql.catalog.{name}{key}", value)
    return name


def paid(emulator):
    return len(emulator.log("^JOB|^EXPORT"))


@pytest.mark.parametrize("route", ["export", "ctas"])
def test_a_catalogs_table_is_paid_for_again_only_after_a_change_or_a_refresh(spark, emulator, route):
    dataset = emulator.load(data.numbers(3))
    table = f"{catalog_of(spark, route)}.prod.{dataset.name}"

    def check(rows, payments):
        for _ in range(2):
            assert ids(spark.sql(f"SELECT * FROM {table}")) == rows
            gc.collect()
            spark._jvm.System.gc()
        assert paid(emulator) == payments

    check([0, 1, 2], 1)
    emulator.load(data.numbers(4, 3), into=dataset)
    check([0, 1, 2, 3], 2)
    emulator.api("POST", f"import/batches/{emulator.batches(dataset)[0]['id']}", params={"action": "REVERT"})
    emulator.catch_up("revert_delay_ms")
    check([3], 3)
    emulator.api("POST", "import/batches", json={"datasetId": dataset.id, "inputFormat": {"format": "parquet"}})
    check([3], 3)
    spark.sql(f"REFRESH TABLE {table}")
    check([3], 4)
    spark.sql(f"INSERT INTO {table} VALUES (9, 9)")
    check([3, 9], 5)


def test_a_change_that_keeps_the_lakes_counts_is_seen(spark, emulator):
    dataset = emulator.load(data.numbers(2, 1))
    table = f"{catalog_of(spark, 'copy')}.prod.{dataset.name}"
    assert ids(spark.table(table)) == [1]
    emulator.load(data.numbers(3, 2), into=dataset)
    emulator.api("POST", f"import/batches/{emulator.batches(dataset)[0]['id']}", params={"action": "REVERT"})
    emulator.catch_up("revert_delay_ms")
    assert ids(spark.table(table)) == [2]


def test_what_one_session_paid_for_serves_no_other(spark, emulator):
    dataset = emulator.load(data.numbers(3))
    for session in [spark, spark.newSession()]:
        assert ids(session.table(f"{catalog_of(session, 'copy')}.prod.{dataset.name}")) == [0, 1, 2]
    assert paid(emulator) == 2


def test_a_table_in_sparks_own_catalog_is_paid_for_once(spark, emulator):
    dataset, name = emulator.load(data.numbers(3)), unique()
    spark.sql(
        f"CREATE TABLE {name} USING aep OPTIONS ('dataset-id' '{dataset.id}', mode 'batch', 'batch-source' 'export')"
    )
    assert [ids(spark.table(name)) for _ in range(2)] == [[0, 1, 2]] * 2 and paid(emulator) == 1


def impatient(spark, emulator):
    """A session whose broadcasts have less time than a job takes."""
    emulator.faults({"on": "^JOB", "do": "delay", "seconds": 3, "times": 9})
    session = spark.newSession()
    session.conf.set("spark.sql.broadcastTimeout", "2")
    return session


@pytest.mark.parametrize("condition", ["a.id = b.id", "a.id BETWEEN b.id AND b.id"])
def test_a_broadcast_waits_for_a_slow_job(spark, emulator, thousand, condition):
    session = impatient(spark, emulator)
    with conf(session, {"spark.sql.adaptive.enabled": "false"}):
        small = read(session, thousand, "copy").alias("b").hint("broadcast")
        joined = session.range(5).alias("a").join(small, F.expr(condition))
        assert "Broadcast" in plan(joined) and len(joined.collect()) == 5


def test_a_streams_broadcast_waits_for_a_slow_job(spark, emulator, thousand, tmp_path):
    session, name = impatient(spark, emulator), unique()
    new = session.readStream.format("aep").load(emulator.load(data.numbers(5)).id)
    joined = new.join(read(session, thousand, "copy").hint("broadcast"), "id").writeStream.format("memory")
    joined.queryName(name).option("checkpointLocation", tmp_path).trigger(availableNow=True).start().awaitTermination()
    assert ids(session.table(name)) == list(range(5)) and session.conf.get("spark.sql.broadcastTimeout") == "2"
