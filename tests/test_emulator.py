"""The emulator, through clients that we did not write."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor, as_completed

import aepp
import pyarrow.parquet as pq
import pytest
from aepp import catalog, dataaccess, ingestion, queryservice, schema
from pyspark.sql import functions as F

from support import data
from support.checks import assert_same, eventually, ids, read, write
from support.emulator import Emulator, run_load
from support.servers import postgres_tool

pytestmark = pytest.mark.once


def psql(emulator, sql, mode="verify-full"):
    env = emulator.env
    address = f"host=localhost port={env['AEP_EMULATOR_SQL_PORT']} dbname=prod:all user={env['ORG_ID']} sslmode={mode}"
    login = {"PGPASSWORD": env["USER_TOKEN"], "PGSSLROOTCERT": env["AEP_SSL_ROOT_CERT"]}
    done = subprocess.run(
        [postgres_tool("psql"), "-XqAtc", sql, address], env={**os.environ, **login}, capture_output=True, text=True
    )
    return (done.stdout + done.stderr).strip()


def test_psql_meets_the_contracts_awkwardness(emulator, thousand):
    assert "NOTICE" in psql(emulator, "SELECT 1")
    emulator.set(notices=False)
    values = "struct(NULL AS a, struct('x,y' AS c, true AS d) AS b) s, array(1, NULL) l, "
    values += "TIMESTAMP'2022-09-02 19:47:14' t"
    assert psql(emulator, f"SELECT {values}") == '(NULL,"(x,y,t)")|{1, NULL}|2022-09-02 19:47:14.0'
    assert psql(emulator, "SET auto_to_json=true; SELECT array(1) l, 2 n") == "2|[1]"
    assert len(psql(emulator, "SELECT id FROM range(60000)").split()) == 50_000
    assert len(psql(emulator, "SELECT id FROM range(60000) LIMIT 0").split()) == 60_000
    assert "ErrorCode: 53400" in psql(emulator, "SELECT 1 LIMIT 100001")
    assert "ErrorCode: 42P01" in psql(emulator, "SELECT * FROM absent")
    assert f"{thousand.name}|{thousand.id}" in psql(emulator, "SHOW TABLES")
    assert "SSL is required" in psql(emulator, "SELECT 1", "disable")


def test_sparks_jdbc_source(spark, emulator, thousand):
    env = emulator.env
    url = f"jdbc:postgresql://localhost:{env['AEP_EMULATOR_SQL_PORT']}/prod:all?sslmode=require"
    login = {
        "user": env["ORG_ID"],
        "password": env["USER_TOKEN"],
        "driver": "org.postgresql.Driver",
        "fetchsize": "100",
    }
    assert ids(spark.read.jdbc(url, thousand.name, properties=login).where("k = 3")) == list(range(3, 1000, 10))


def test_adobes_aepp(emulator, target, tmp_path):
    env = emulator.env
    # The "support" environment is aepp's way to another endpoint, and with a token it does not call IMS.
    aepp.configure(
        org_id=env["ORG_ID"],
        client_id=env["SERVICE_API_KEY"],
        environment="support",
        endpoint=emulator.url,
        accesstoken=env["USER_TOKEN"],
    )
    aepp.config.config_object["connectionType"] = "support"
    assert aepp.config.endpoints["global"] == emulator.url
    pq.write_table(data.numbers(5), tmp_path / "rows.parquet")
    uploads = ingestion.DataIngestion()
    batch = uploads.createBatch(target.id, format="parquet")["id"]
    rows = (tmp_path / "rows.parquet").read_bytes()
    # aepp can only upload JSON.
    emulator.api("PUT", f"import/batches/{batch}/datasets/{target.id}/files/rows.parquet", data=rows)
    uploads.uploadSmallFileFinish(batch, "COMPLETE")
    eventually(lambda: catalog.Catalog().getBatch(batch)[batch]["status"] == "success")
    found = catalog.Catalog().getDataSet(target.id)
    found = found.get(target.id, found)
    assert found["tags"]["adobe/pqs/table"] == [target.name]
    assert (
        schema.Schema().getSchema(found["schemaRef"]["id"], schema_type="xed")["properties"]["k"]["meta:xdmType"]
        == "int"
    )
    assert dataaccess.DataAccess().getBatchFiles(batch)[0]["dataSetFileId"].startswith(batch)
    assert queryservice.QueryService().connection()["port"] == int(env["AEP_EMULATOR_SQL_PORT"])


def test_the_data_folder_opens_again_and_has_format_1(spark, tmp_path):
    first = Emulator(tmp_path)
    first.stop()
    dataset = first.load(data.numbers(3))
    again = Emulator(tmp_path)
    try:
        assert ids(read(spark, dataset, platform_url=again.url, ssl_root_cert=again.env["AEP_SSL_ROOT_CERT"])) == [
            0,
            1,
            2,
        ]
    finally:
        again.stop()
    assert json.loads((again.data / "format.json").read_text()) == {"version": 1}
    (again.data / "format.json").write_text('{"version": 2}')
    assert "newer format" in run_load(again.data, dataset.path, "--name", "x").stderr


def test_a_client_on_the_newer_spark_works_with_a_service_on_the_older(spark, tmp_path, monkeypatch):
    """The service's Spark is not the user's, but in every other test the emulator runs on the client's."""
    monkeypatch.setenv("SPARK_HOME", f"{os.environ['CACHE']}/spark-3.5.10/pyspark")
    with Emulator(tmp_path) as older:
        older.set(any_function=True)
        assert psql(older, "SELECT version()").startswith("3.5")
        older.set(any_function=False)
        address = {"platform_url": older.url, "ssl_root_cert": older.env["AEP_SSL_ROOT_CERT"]}
        awkward, numbers = older.load(data.awkward()), older.load(data.numbers(100))
        for route in ["interactive", "copy"]:
            assert_same(read(spark, awkward, route, **address), spark.read.parquet(awkward.path))

        def summary(frame):
            return frame.where("id >= 10").groupBy(F.expr("id % 3").alias("rest")).agg(F.sum("id"), F.count("*"))

        older.clear_log()
        assert_same(summary(read(spark, numbers, **address)), summary(spark.read.parquet(numbers.path)))
        assert older.log("GROUP BY")

        write(spark.read.parquet(numbers.path), numbers, "append", **address)
        assert sorted(ids(read(spark, numbers, **address))) == sorted([*range(100)] * 2)


def job(emulator):
    made = emulator.api("POST", "query/queries", json={"sql": "SELECT 1"})["id"]
    eventually(lambda: emulator.api("GET", f"query/queries/{made}")["state"] == "SUCCESS")


@pytest.mark.parametrize(
    ("event", "work"),
    [
        ("^JOB", job),
        ("^SQL", lambda emulator: psql(emulator, "SELECT 1")),
        ("^SQL", lambda emulator: psql(emulator, "SELECT * FROM absent")),
        ("^GET .*connection_parameters", lambda emulator: emulator.api("GET", "query/connection_parameters")),
    ],
    ids=["job", "statement", "failed statement", "request"],
)
@pytest.mark.exhaustive(every=2)
def test_work_from_before_a_clearing_is_not_logged(emulator, event, work):
    work(emulator)
    emulator.faults({"on": event, "do": "delay", "seconds": 2})
    with ThreadPoolExecutor() as pool:
        # The first to arrive is held up, so it has begun by the time that the other ends.
        both = as_completed([pool.submit(work, emulator) for _ in range(2)])
        next(both).result()
        emulator.clear_log()
        next(both).result()
    assert emulator.log(event) == []
    work(emulator)
    assert len(emulator.log(event)) == 1
