"""`ingestion=stream`. The emulator's inlet accepts what it later drops, as Adobe's does."""

import os
import signal

import pyarrow.parquet as pq
import pytest

from support import data
from support.checks import assert_same, eventually, fails, read, write
from support.emulator import Dataset, unique
from support.sessions import submit

STREAM = {"ingestion": "stream", "max_rows_per_second": 0}
FIELDS = {
    "n": {"type": "integer", "minimum": 0, "maximum": 10**9},
    "tier": {"type": "string", "enum": ["gold", "silver"]},
    "code": {"type": "string", "pattern": "^[A-Z]{2}$"},
    "page": {"type": "string", "format": "uri"},
    "note": {"type": "string"},
    "score": {"type": "number"},
    "items": {
        "type": "array",
        "items": {"type": "object", "required": ["sku"], "properties": {"sku": {"type": "string"}}},
    },
}
REQUESTS = "^POST /collection"


@pytest.fixture
def events(emulator):
    emulator.set(inlet_warm_up_ms=0)
    return emulator.event_dataset("_emulator", FIELDS)


def frame(spark, rows, *more, partitions=2):
    return spark.range(0, rows, 1, partitions).selectExpr("string(id) AS _id", "now() AS timestamp", "id AS n", *more)


def landed(emulator, dataset, count):
    """The numbers of the rows in the lake, once `count` different ones are there."""

    def numbers():
        found = [row["_emulator"]["n"] for file in emulator.files(dataset) for row in pq.read_table(file).to_pylist()]
        return sorted(found) if len(set(found)) >= count else None

    found = eventually(numbers)
    assert "failed" not in emulator.statuses(dataset)
    return found


def own_flows(emulator, dataset):
    return emulator.flow_items("flows", property=f"name==aep-spark inlet {dataset.id}")


def test_rows_arrive_whole_through_one_flow_that_needs_a_token_and_is_waited_for(spark, emulator, events):
    emulator.set(inlet_warm_up_ms=1500)
    values = ["'\"é\\\\ 😀\\n' AS note", "id / 7 AS score", "array(named_struct('sku', 'a')) AS items"]
    rows = frame(spark, 4000, *values)
    rows = rows.withColumn("timestamp", rows.n.cast("timestamp"))
    for part in ["n < 3000", "n >= 3000"]:
        write(rows.where(part), events, **STREAM)
    assert landed(emulator, events, 4000) == list(range(4000))
    found = read(spark, events).selectExpr(
        "_id", "timestamp", "bigint(_emulator.n)", "_emulator.note", "_emulator.score"
    )
    assert_same(found.toDF(*rows.columns[:5]), rows.drop("items"))
    assert len(own_flows(emulator, events)) == len(emulator.log("^POST .*/connections")) == 1
    assert emulator.flow_items("connections")[0]["auth"]["params"]["authenticationRequired"] is True
    assert not emulator.log("/import/")


def test_requests_stay_under_a_megabyte(spark, emulator, events):
    write(frame(spark, 300, "repeat('x', 9000) AS note", partitions=1), events, **STREAM)
    sizes = [entry["received"] for entry in emulator.log(REQUESTS)]
    assert len(sizes) == 3 and max(sizes) < 10**6 and landed(emulator, events, 300) == list(range(300))


@pytest.mark.exhaustive(every=3)
@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("'bronze' AS tier", ["_emulator.tier", "'bronze'", "gold"]),
        ("'abc' AS code", ["'abc'", "pattern"]),
        ("'no page' AS page", ["'no page'", "format uri"]),
        ("double('nan') AS score", ["'NaN'"]),
        ("array(named_struct('sku', string(NULL))) AS items", ["`_emulator.items.sku` is required"]),
        ("repeat('x', 1000000) AS note", ["1 MB"]),
    ],
)
def test_a_row_that_the_inlet_would_drop_fails_with_its_field_and_value(spark, emulator, events, column, words):
    with fails(*words):
        write(frame(spark, 1, column), events, **STREAM)
    assert not emulator.log(REQUESTS)


def test_bad_rows_are_left_out_up_to_a_share_of_the_whole_job(spark, emulator, events, spark_log):
    rows = frame(spark, 100, partitions=10).selectExpr("_id", "timestamp", "n - 5 AS n")
    write(rows, events, max_bad_rows_percent=5, **STREAM)
    assert landed(emulator, events, 95) == list(range(95)) and "5 of 100 rows were left out" in spark_log()
    with fails("5 of 100 rows", "under the minimum 0", "already accepted"):
        write(rows, events, max_bad_rows_percent=4, **STREAM)


def test_only_what_was_refused_for_a_passing_reason_is_sent_again(spark, emulator, events):
    emulator.faults(
        {"on": "^MESSAGE", "do": "status", "status": 503, "times": 50},
        {"on": "^MESSAGE", "do": "status", "status": 429, "chance": 0.3},
    )
    write(frame(spark, 50, partitions=1), events, **STREAM)
    assert landed(emulator, events, 50) == list(range(50))
    for skip in [0, 1]:  # A refusal has two shapes.
        emulator.faults({"on": "^MESSAGE", "do": "status", "status": 400, "skip": skip})
        with fails("refused a row with status 400"):
            write(frame(spark, 2, partitions=1), events, **STREAM)


def test_what_an_inlet_cannot_promise_is_refused(spark, emulator, events):
    rows, name = frame(spark, 1), unique()
    with fails("can only append"):
        write(rows, events, "overwrite", **STREAM)
    with fails("idempotency-key"):
        write(rows, events, idempotency_key="once", **STREAM)
    with fails("ad hoc"):
        write(spark.range(1), create_dataset=name, **STREAM)
    emulator.enable_profile(events, "isUpsert:true")
    with fails("upsert"):
        write(rows, events, **STREAM)
    assert not emulator.named(name) and not emulator.log("flowservice|/collection")


def test_an_inlet_of_the_users_own_and_a_disabled_flow(spark, emulator, events):
    write(frame(spark, 1), events, **STREAM)
    url, (flow,) = emulator.flow_items("connections")[0]["auth"]["params"]["inletUrl"], own_flows(emulator, events)
    write(frame(spark, 2), events, inlet_url=url, **STREAM)
    emulator.faults({"on": "flowservice", "do": "status", "status": 403, "times": 99})
    with fails("`flow-id`"):
        write(frame(spark, 9), events, inlet_url=url, **STREAM)
    write(frame(spark, 3), events, inlet_url=url, flow_id=flow["id"], **STREAM)
    eventually(lambda: landed(emulator, events, 3) == [0, 0, 0, 1, 1, 2])
    emulator.faults()
    emulator.api("POST", f"flowservice/flows/{flow['id']}/action", params={"op": "disable"})
    with fails("is disabled"):
        write(frame(spark, 1), events, **STREAM)


def test_a_flow_that_is_deleted_and_still_listed_gets_a_successor(spark, emulator, events):
    write(frame(spark, 1), events, **STREAM)
    url, (flow,) = emulator.flow_items("connections")[0]["auth"]["params"]["inletUrl"], own_flows(emulator, events)
    emulator.api("DELETE", f"flowservice/flows/{flow['id']}")
    with fails("no flow leads"):
        write(frame(spark, 9), events, inlet_url=url, **STREAM)
    write(frame(spark, 2), events, **STREAM)
    eventually(lambda: landed(emulator, events, 2) == [0, 0, 1])


def test_the_pace_holds_for_all_tasks_together(spark, emulator, events):
    write(frame(spark, 400, partitions=4), events, ingestion="stream", max_rows_per_second=200)
    times = [entry["arrived"] for entry in emulator.log(REQUESTS)]
    # The last 100 rows may start once the first 300 have had their 1.5 s. A slow machine only widens that.
    assert len(times) == 4 and max(times) - min(times) > 1000


def test_a_stream_scores_into_a_new_dataset_for_profile(spark, emulator, tmp_path):
    emulator.set(inlet_warm_up_ms=0)
    name, source = unique(), emulator.load(data.numbers(3))
    emulator.load(data.numbers(5, 3), into=source)
    scores = spark.readStream.format("aep").option("max-snapshots-per-trigger", 1).load(source.id)
    options = {"create-dataset": name, "xdm-class": "profile", "identity": "crm:CRMID", "enable-profile": True}
    writer = scores.selectExpr("string(id) AS crm", "id AS n").writeStream.format("aep").options(**options)
    writer = writer.option("ingestion", "stream").option("checkpointLocation", str(tmp_path)).outputMode("append")
    writer.trigger(availableNow=True).start().awaitTermination()
    dataset = Dataset(next(iter(emulator.named(name))), name, "")
    assert landed(emulator, dataset, 5) == list(range(5)) and len(own_flows(emulator, dataset)) == 1
    with fails("primary identity", "is null"):
        write(spark.sql("SELECT string(NULL) AS crm"), dataset, **STREAM)


SENDER = """
import sys
from pyspark.sql import SparkSession

source, dataset, checkpoint = sys.argv[1:]
files = SparkSession.builder.getOrCreate().readStream.schema("id long").option("maxFilesPerTrigger", 1).parquet(source)
rows = files.selectExpr("string(id) AS _id", "now() AS timestamp", "id AS n")
options = {"ingestion": "stream", "checkpointLocation": checkpoint, "max-retries": 20, "max-rows-per-second": 400}
rows.writeStream.format("aep").options(**options).trigger(availableNow=True).start(dataset).awaitTermination()
"""


@pytest.mark.once
@pytest.mark.exhaustive
def test_soak_no_row_is_missing_after_faults_and_killed_drivers(emulator, events, tmp_path):
    epochs = max(6, int(os.environ.get("AEP_SOAK", 0)) // 20)
    (tmp_path / "in").mkdir()
    for epoch in range(epochs):
        pq.write_table(data.numbers(500 * epoch + 500, 500 * epoch).select(["id"]), tmp_path / f"in/{epoch}.parquet")
    (tmp_path / "sender.py").write_text(SENDER)
    faults = [{"do": kind} for kind in ["cut", "cut-reply", "lose-reply"]]
    faults += [{"do": "status", "status": status, "retry_after": 0} for status in [429, 503]]
    rules = [{"on": f"{REQUESTS}|flowservice", "chance": 0.08, "seed": seed, **one} for seed, one in enumerate(faults)]
    emulator.faults(*rules, {"on": "^MESSAGE", "do": "status", "status": 503, "chance": 0.05})
    arguments = [tmp_path / "sender.py", tmp_path / "in", events.id, tmp_path / "checkpoint"]
    for _ in range(2):
        emulator.clear_log()
        driver = submit(*arguments, wait=False)
        eventually(lambda own=driver: len(emulator.log(REQUESTS)) >= 8 or own.poll() is not None)
        assert driver.poll() is None
        os.killpg(driver.pid, signal.SIGKILL)
        driver.wait()
    submit(*arguments)
    assert set(landed(emulator, events, 500 * epochs)) == set(range(500 * epochs))


def test_a_value_that_its_fields_type_cannot_hold_is_a_bad_row_too(spark, emulator, spark_log):
    emulator.set(inlet_warm_up_ms=0)
    events = emulator.event_dataset("_emulator", {"n": {"type": "integer", "minimum": 0, "maximum": 100}})
    rows = frame(spark, 10).selectExpr("_id", "timestamp", "CASE n WHEN 3 THEN 200 WHEN 4 THEN 101 ELSE n END AS n")
    write(rows, events, max_bad_rows_percent=20, **STREAM)
    assert landed(emulator, events, 8) == [0, 1, 2, 5, 6, 7, 8, 9] and "2 of 10 rows were left out" in spark_log()


def test_the_last_day_of_the_year_9999_arrives(spark, emulator, events):
    rows = frame(spark, 1).selectExpr("_id", "TIMESTAMP'9999-12-31 23:59:59.999Z' AS timestamp", "n")
    write(rows, events, **STREAM)
    assert landed(emulator, events, 1) == [0]
    assert_same(read(spark, events).select("timestamp"), rows.select("timestamp"))
