"""A process that never ends piles nothing up, and `aep-spark clean` removes what a dead one left."""

import gc
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest

from support import data
from support.checks import ROUTES, eventually, ids, read, write
from support.emulator import Emulator, unique
from support.sessions import HEARTBEAT

MARKER = "0123456789abcdef" * 2
TEMPORARY = f"aep_spark_tmp_{MARKER}"


def temporary(emulator):
    """The files of the temporary datasets and of their schemas."""
    paths = [path for kind in ["datasets", "schemas"] for path in emulator.data.glob(f"{kind}/*.json")]
    found = set()
    for path in paths:
        try:
            found |= {path} if '"aep_spark_tmp_' in path.read_text() else set()
        except FileNotFoundError:
            continue
    return found


def test_a_stream_keeps_only_its_current_epochs_dataset(spark, emulator, target, tmp_path):
    source, before, held = emulator.load(data.numbers(1)), temporary(emulator), []

    def save(frame, _):
        write(frame, target)
        held.append(len(temporary(emulator) - before))

    writer = spark.readStream.format("aep").options(**ROUTES["ctas"]).load(source.id).writeStream.foreachBatch(save)
    query = writer.option("checkpointLocation", str(tmp_path)).trigger(processingTime="500 milliseconds").start()
    try:
        for number in [1, 2]:
            eventually(lambda number=number: len(held) == number)
            emulator.load(data.numbers(number + 1, number), into=source)
        eventually(lambda: len(held) == 3)
    finally:
        query.stop()
    assert emulator.stored(target) == [0, 1, 2] and held == [2, 2, 2]
    eventually(lambda: not temporary(emulator) - before)


def test_a_dataset_goes_when_nothing_can_read_it_even_if_the_token_was_renewed(sessions_of_its_own, emulator, thousand):
    spark = sessions_of_its_own.get(HEARTBEAT)

    def collect_garbage():
        gc.collect()
        spark.range(1).count()
        spark._jvm.System.gc()
        return temporary(emulator) - before

    before, token = temporary(emulator), emulator.new_token()
    spark.conf.set("spark.aep.user-token", token)
    try:
        dropped, kept = (read(spark, thousand, "ctas") for _ in range(2))
        rows = kept.rdd
        assert len(ids(dropped)) == rows.count() == 1000 and len(temporary(emulator) - before) == 4
    finally:
        spark.conf.unset("spark.aep.user-token")
    emulator.revoke(token)
    del dropped, kept
    eventually(lambda: len(collect_garbage()) == 2)
    assert rows.count() == 1000


def test_at_the_applications_end_a_flow_goes_before_the_dataset_that_it_exports(sessions_of_its_own, emulator):
    spark = sessions_of_its_own.get({"spark.app.name": "ending"})
    emulator.clear_log()
    emulator.faults({"on": "^EXPORT", "do": "delay", "seconds": 600})
    frame, java = read(spark, None, "export", query="SELECT 1 AS id"), spark._jvm.java

    def is_waiting():
        tasks = [thread for thread in java.lang.Thread.getAllStackTraces() if "Executor task" in thread.getName()]
        return any(call.getMethodName() == "runErrand" for task in tasks for call in task.getStackTrace())

    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(frame.collect)
        eventually(lambda: emulator.log("GET .*/runs"))
        was_waiting = is_waiting()
        sessions_of_its_own.stop()
        assert reading.exception() and was_waiting
    # The JVM lives on, as in a notebook, so the task that asks after the export must end by itself.
    eventually(lambda: not is_waiting())
    deleted = [entry["event"].split("/")[4] for entry in emulator.log("^DELETE .*/(flows|dataSets)/")]
    assert (deleted[0], deleted[-1]) == ("flows", "dataSets")


@pytest.fixture
def littered(tmp_path):
    """An emulator with leftovers, and with what only looks like them. It yields the ids that must go."""
    emulator = Emulator(tmp_path)
    emulator.set(page_size=1)
    rows = pa.table({"id": [1]})
    kept, doomed = emulator.load(rows, name="aep_spark_tmp_mine"), emulator.load(rows, name=TEMPORARY)

    def post(path, **body):
        made = emulator.api("POST", path, json=body)
        return made[0] if isinstance(made, list) else made.get("$id") or made["id"]

    def schema(name, marker):
        fields = {"properties": {"_adhoc": {"type": "object", "properties": {"id": {"type": "string"}}}}}
        parts = [{"$ref": "https://ns.adobe.com/xdm/data/adhoc"}, fields]
        kind = post("schemaregistry/tenant/classes", title=f"aep-spark class {name} {marker}", allOf=parts)
        return kind, post(
            "schemaregistry/tenant/schemas", title=f"aep-spark schema {name} {marker}", allOf=[{"$ref": kind}]
        )

    for sandbox in ["prod", "dev"]:
        body = {"name": unique(), "schemaRef": {"id": schema(sandbox, MARKER)[1]}}
        emulator.api("POST", "catalog/dataSets", json=body, headers={"x-sandbox-name": sandbox})
    schema("by hand", "v2")
    batch = {"datasetId": kept.id, "inputFormat": {"format": "parquet"}}
    post("import/batches", **batch, externalId="nightly")
    zone = {"connectionSpec": {"id": "10440537-2a7b-4583-ac39-ed38d4b848e8", "version": "1.0"}}
    post("flowservice/connections", name="ours", **zone)
    [doomed_schema] = [dataset["schemaRef"]["id"] for dataset in emulator.named(TEMPORARY).values()]
    others = [
        post("import/batches", **batch, externalId="aep-spark-1"),
        post("flowservice/connections", name=TEMPORARY, **zone),
    ]
    emulator.catch_up("listing_delay_ms")
    yield emulator, {doomed.id, doomed_schema, *schema("unused", MARKER), *others}
    emulator.stop()


def clean(emulator, *arguments, code=0):
    emulator.clear_log()
    command = [sys.executable, "-m", "aep_spark", "clean", *arguments]
    done = subprocess.run(command, env={**os.environ, **emulator.env}, capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def listed(output, verdict):
    return {line[40:].split()[0] for line in output.splitlines() if line.startswith(verdict)}


@pytest.mark.once
def test_clean_removes_only_what_is_ours_and_old_and_only_when_told_to(littered):
    emulator, leftovers = littered
    for arguments, verdict in [(["--yes"], "too new"), (["--older-than", "0"], "to remove")]:
        found = listed(clean(emulator, *arguments), verdict)
        assert found <= leftovers and len(found) >= 4 and not emulator.log("^(POST|DELETE|PATCH)")
    assert found == leftovers
    emulator.faults({"on": "DELETE .*/dataSets", "do": "status", "status": 403})
    first = clean(emulator, "--older-than=0", "--yes", code=1)
    assert len(listed(first, "failed")) == 1 and not emulator.log("^DELETE.*schemaregistry")
    assert listed(first, "removed") | listed(clean(emulator, "--older-than=0", "--yes"), "removed") == leftovers
    assert "Nothing is left over" in clean(emulator, "--older-than=0")
    assert "number of hours" in clean(emulator, "--older-than", "old", code=2)
