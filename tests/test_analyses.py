"""Whole analyses of web events. Each must give plain Spark's rows, and the server must send no others."""

import pytest

from support import analyses
from support.checks import assert_close, plan, read

ROWS = 3000
# The first statement that formats a time follows a probe, which names no table.
OF_A_TABLE = "^SQL.* FROM "


@pytest.fixture(scope="module")
def datasets(server):
    return server.load(analyses.events(ROWS)), server.load(analyses.members(ROWS))


def run(spark, sql, frames):
    analyses.named(frames[0]).createOrReplaceTempView("e")
    frames[1].createOrReplaceTempView("members")
    return spark.sql(sql)


@pytest.mark.parametrize("name", analyses.ANALYSES)
@pytest.mark.exhaustive(every=6)
def test_it_runs_as_one_statement(spark, emulator, datasets, name):
    sql = analyses.ANALYSES[name]
    actual = run(spark, sql, [read(spark, dataset) for dataset in datasets])
    rows = assert_close(actual, run(spark, sql, [spark.read.parquet(dataset.path) for dataset in datasets]))
    assert rows > 0 and [entry.get("rows") for entry in emulator.log(OF_A_TABLE)] == [rows], plan(actual)


@pytest.mark.parametrize("route", ["copy", "ctas"])
@pytest.mark.parametrize("name", ["weekly visitors", "top products", "revenue by tier"])
@pytest.mark.exhaustive(every=3)
def test_it_runs_as_one_job(spark, emulator, datasets, name, route):
    sql = analyses.ANALYSES[name]
    actual = run(spark, sql, [read(spark, dataset, route) for dataset in datasets])
    rows = assert_close(actual, run(spark, sql, [spark.read.parquet(dataset.path) for dataset in datasets]))
    assert [entry["rows"] for entry in emulator.log("^SQL|^JOB")] == [rows], plan(actual)
