"""Each option that narrows or guards, by every way in. A way may honour the option or refuse it, but never drop it."""

import datetime as dt
import json
import os
import re
import subprocess
from dataclasses import dataclass
from types import SimpleNamespace

import pyarrow as pa
import pytest

import aep_spark
from support import data, ways
from support.checks import ROOT, read, write
from support.emulator import unique
from support.labels import action_denying, label
from support.sessions import IS_SPARK_4, QUICK_JVM, SPARK_HOME

# A unit test holds this page to the core's table of options.
ROLES = dict(
    re.findall(
        r"^\| `([a-z-]+)` \|.*?\| ((?:one \w+, )?(?:narrows|guards \w+)) \|",
        (ROOT / "docs/guide/options.md").read_text(),
        re.M,
    )
)
OF_READS = [key for key, role in ROLES.items() if "read" in role]
OF_WRITES = [key for key, role in ROLES.items() if "write" in role]
EXPORT = {"mode": "batch", "batch-source": "export"}


@dataclass
class Case:
    options: dict
    # A pattern for the errors that count as a refusal.
    refusal: str
    # The ids that the option leaves. A guard must always refuse, and has none.
    ids: list = None
    overwrites: bool = False
    # Another source's options have no confs.
    is_ours: bool = True
    dataset: object = None


@pytest.fixture(scope="module")
def past(sessions, server):
    """A dataset labelled C1, with three batches of one row each, and one that was overwritten twice."""
    server.reset()
    dataset = server.load(pa.table({"id": [0]}))
    for number in [1, 2]:
        server.load(pa.table({"id": [number]}), into=dataset)
    overwritten = server.load(pa.table({"id": [0]}))
    for number in [1, 2]:
        write(sessions.get({}).range(number), overwritten, "overwrite")
    label(server, dataset, "C1")
    history = read(sessions.get({}), query=f"SELECT * FROM (SELECT history_meta('{dataset.name}'))")
    snapshots, times = zip(*history.selectExpr("snapshot_id", "unix_millis(made_current_at) m").sort("m").collect())
    return SimpleNamespace(
        dataset=dataset,
        overwritten=overwritten,
        before_overwrites=server.snapshots(overwritten)[0]["id"],
        snapshots=list(map(str, snapshots)),
        times=[
            (dt.datetime(1970, 1, 1, tzinfo=data.UTC) + dt.timedelta(milliseconds=time)).isoformat() for time in times
        ],
        batch=server.data_batches(dataset)[1]["id"],
        action=action_denying(server, "C1"),
    )


def read_case(key, past):
    return {
        "snapshot-id": Case({key: past.snapshots[1]}, key, [0, 1]),
        "snapshot-time": Case({key: past.times[0]}, key, [0]),
        "start-snapshot-id": Case({key: past.snapshots[0]}, key, [1, 2]),
        "end-snapshot-id": Case({key: past.snapshots[1]}, key, [0, 1]),
        "batch-id": Case({key: past.batch}, key, [1]),
        "marketing-action": Case({key: past.action}, "denies C1"),
        "allow-export": Case({key: "false", **EXPORT}, f"{key}|a stream follows"),
        "max-export-bytes": Case({key: "1", **EXPORT}, f"{key}|a stream follows"),
        "starting-version": Case({key: past.snapshots[1]}, key, [1, 2]),
        "ending-version": Case({key: past.snapshots[1]}, key, [0, 1]),
        "starting-timestamp": Case({key: past.times[1]}, key, [1, 2]),
        "ending-timestamp": Case({key: past.times[0]}, key, [0]),
        "on-removal": Case({key: "fail", "start-snapshot-id": past.before_overwrites}, key, dataset=past.overwritten),
        "readChangeFeed": Case({key: "true"}, key, is_ours=False),
    }[key]


def write_case(key, past):
    return {
        "idempotency-key": Case({key: unique()}, "idempotency.key", [-1, 0, 1, 2]),
        "txn-version": Case({key: "1", "txn-app-id": unique()}, "idempotency.key", [-1, 0, 1, 2]),
        "inherit-labels": Case({key: "true"}, f"lacks the labels C1|{key}"),
        "batch-id": Case({key: past.batch}, "batch", overwrites=True),
        "replace-where": Case({key: "id >= 0"}, key, [-1, 0, 1, 2], overwrites=True),
    }[key]


def refusal(case, error):
    """`None` for an error of ours that refuses the case's option, and otherwise the error's text."""
    said = re.findall(r"(?:QSException\)?|terminated with exception):? (.*)", str(error))
    return None if any(re.search(case.refusal, one, re.I) for one in said) else str(error)[:500]


def fault_of_read(way, spark, case, past):
    try:
        found = way(spark, case.dataset or past.dataset, case.options)
    except Exception as error:
        return refusal(case, error)
    return None if found == case.ids else f"gave {found}"


def fault_of_write(way, spark, case, past, emulator):
    target, wanted = emulator.load(pa.table({"id": [-1]})), case.ids
    try:
        for _ in range(2):
            way(spark, past.dataset, target, case.options, case.overwrites)
    except Exception as error:
        if fault := refusal(case, error):
            return fault
        wanted = [-1]
    return None if emulator.stored(target) == wanted else f"left {emulator.stored(target)}"


def assert_no_faults(all_ways, case, fault_of):
    faults = {name: fault_of(way) for name, way in all_ways.items() if case.is_ours or not name.startswith("conf")}
    assert [f"{name}: {fault}" for name, fault in faults.items() if fault] == []


@pytest.fixture(
    params=[
        pytest.param("classic", marks=pytest.mark.both),
        pytest.param(
            "connect",
            marks=[
                pytest.mark.exhaustive(every=15),
                pytest.mark.skipif(not IS_SPARK_4, reason="PySpark 3 has no server for Connect"),
            ],
        ),
    ]
)
def session(request, spark):
    return request.getfixturevalue("remote") if request.param == "connect" else spark


# Each of these takes the same way through Spark as an option that `make test` does run.
TWINS = ["end-snapshot-id", "ending-version", "ending-timestamp", "starting-version", "max-export-bytes"]


@pytest.mark.parametrize(
    "key", [pytest.param(key, marks=[pytest.mark.exhaustive] * (key in TWINS)) for key in [*OF_READS, "readChangeFeed"]]
)
def test_no_read_drops_an_option(session, past, key):
    case = read_case(key, past)
    assert_no_faults(ways.READS, case, lambda way: fault_of_read(way, session, case, past))


@pytest.mark.parametrize("key", [*OF_WRITES, "batch-id"])
def test_no_write_drops_an_option(session, emulator, past, key):
    case = write_case(key, past)
    assert_no_faults(ways.WRITES, case, lambda way: fault_of_write(way, session, case, past, emulator))


def test_the_page_of_options_is_understood():
    assert {"batch-id", "marketing-action"} <= set(OF_READS) and {"idempotency-key", "inherit-labels"} <= set(OF_WRITES)


@pytest.mark.once
@pytest.mark.skipif(not IS_SPARK_4, reason="Spark 3 has no pipelines")
@pytest.mark.exhaustive
def test_a_pipeline_runs_again_and_empties_a_view_that_loses_a_column(spark, emulator, tmp_path):
    name = unique()
    spec = {"name": name, "storage": (tmp_path / "state").as_uri(), "libraries": [{"glob": {"include": "view.sql"}}]}
    shown = re.search(r"```yaml\n(catalog.*?)```", (ROOT / "docs/guide/sql.md").read_text(), re.S)[1]
    (tmp_path / "spark-pipeline.yml").write_text("".join(f"{k}: {json.dumps(v)}\n" for k, v in spec.items()) + shown)
    env = {**os.environ, "SPARK_DIST_CLASSPATH": aep_spark.jar_path(), "SPARK_SUBMIT_OPTS": QUICK_JVM}

    def run(columns):
        sql = f"CREATE MATERIALIZED VIEW {name} COMMENT 'Why' AS SELECT {columns} FROM range(3)"
        (tmp_path / "view.sql").write_text(sql)
        command = [SPARK_HOME / "bin/spark-pipelines", "run"]
        return subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)

    for _ in range(2):
        done = run("float(id) AS n, CAST(id AS DECIMAL(9, 2)) AS d, named_struct('f', float(id)) AS s")
        assert done.returncode == 0, done.stderr[-3000:]
    rows = spark.table(f"aep.prod.{name}").collect()
    assert sorted((row.n, row.d, row.s.f) for row in rows) == [(n, n, n) for n in range(3)]
    assert "can only ADD COLUMNS" in run("float(id) AS n").stdout and spark.table(f"aep.prod.{name}").count() == 0
