"""dbt-spark in session mode, on the connector's catalog. docs/guide/sql.md has the table of what works."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import aep_spark
from support import data
from support.checks import ids
from support.emulator import unique
from support.sessions import COMMON, QUICK_JVM

DBT = Path(os.environ["CACHE"], f"dbt-{os.environ.get('DBT')}")
# All commands share one process, and so one Spark, which takes most of the time to start.
RUNNER = """
import json, sys
from dbt.cli.main import dbtRunner
from pyspark.sql import SparkSession
outcomes = []
for step in json.loads(sys.argv[1]):
    if isinstance(step, str):
        SparkSession.builder.getOrCreate().sql(step)
    else:
        done = dbtRunner().invoke([*step, "--log-level", "error"])
        assert done.exception is None, done.exception
        outcomes.append({one.node.name: [one.status, one.message] for one in done.result})
print(json.dumps(outcomes))
"""
NEW_ROWS = "{% if is_incremental() %} WHERE id > (SELECT max(id) FROM {{ this }}) {% endif %}"
MODELS = {
    "appended": "{{ config(materialized='incremental') }} SELECT id, k FROM SOURCE " + NEW_ROWS,
    "replaced": "{{ config(materialized='incremental', incremental_strategy='insert_overwrite') }} "
    "SELECT id FROM SOURCE",
    "rebuilt": "{{ config(materialized='table') }} SELECT id FROM SOURCE",
    "viewed": "{{ config(materialized='view') }} SELECT id FROM SOURCE",
}


@pytest.mark.exhaustive
@pytest.mark.skipif(not DBT.exists(), reason="`make test-all` installs dbt")
def test_models_run_again_while_their_source_grows(spark, emulator, tmp_path):
    source, prefix = emulator.load(data.numbers(3), "--sandbox", "dev"), unique()
    confs = {**COMMON, "spark.master": "local[2]", "spark.jars": aep_spark.jar_path()}
    confs |= {"spark.driver.extraJavaOptions": QUICK_JVM, "spark.sql.defaultCatalog": "aep"}
    confs |= {"spark.sql.catalog.aep": "com.adobe.platform.query.QSCatalog", "spark.sql.catalog.aep.allow-drop": "true"}
    output = {"type": "spark", "method": "session", "host": "NA", "schema": "dev", "server_side_parameters": confs}
    (tmp_path / "profiles.yml").write_text(json.dumps({"aep": {"target": "one", "outputs": {"one": output}}}))
    (tmp_path / "dbt_project.yml").write_text(json.dumps({"name": "aep", "profile": "aep"}))
    (tmp_path / "models").mkdir()
    for name, sql in MODELS.items():
        (tmp_path / f"models/{prefix}_{name}.sql").write_text(sql.replace("SOURCE", f"dev.{source.name}"))
    checked = {"name": f"{prefix}_appended", "columns": [{"name": "id", "data_tests": ["unique", "not_null"]}]}
    (tmp_path / "models/checks.yml").write_text(json.dumps({"models": [checked]}))

    steps = [["run"], ["run", "--full-refresh"], f"INSERT INTO dev.{source.name} VALUES (3, 3)", ["run"], ["test"]]
    env = {**os.environ, "PYTHONPATH": f"{DBT}:{os.environ['PYTHONPATH']}", "DO_NOT_TRACK": "1"}
    command = [sys.executable, "-c", RUNNER, json.dumps(steps)]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    *runs, tests = json.loads(done.stdout.splitlines()[-1])
    for run in runs:
        failed = {name.removeprefix(f"{prefix}_"): said for name, (status, said) in run.items() if status != "success"}
        assert list(failed) == ["viewed"], failed
    assert [status for status, _ in tests.values()] == ["pass", "pass"]
    for name in ["appended", "replaced", "rebuilt"]:
        assert ids(spark.table(f"aep.dev.{prefix}_{name}")) == [0, 1, 2, 3]
