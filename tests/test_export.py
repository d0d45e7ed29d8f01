"""`batch-source=export`: its flow, its checks, the 365 days, and flows that the user already has."""

import datetime as dt
import threading
import time
from urllib.parse import unquote

import pyarrow as pa
import pytest

from support import data
from support.checks import assert_same, eventually, fails, ids, plan, read, write
from support.emulator import unique

pytestmark = pytest.mark.once
LAKE = {"id": "23598e46-f560-407b-88d5-ea6207e49db0", "version": "1.0"}
ZONE = {"id": "10440537-2a7b-4583-ac39-ed38d4b848e8", "version": "1.0"}
INCREMENTAL = "FIRST_FULL_THEN_INCREMENTAL"
TO_ZONE = {"id": "cd2fc47e-e838-4f38-a581-8fff2f99b63a", "version": "1.0"}


@pytest.fixture(autouse=True)
def nothing_is_left(emulator):
    before = emulator.flow_parts()
    emulator.clear_log()
    yield before
    emulator.reset()
    assert emulator.flow_parts() == before


def exports(emulator):
    return [entry["rows"] for entry in emulator.log("^EXPORT")]


def test_one_export_serves_a_load_and_says_what_it_costs(spark, emulator, spark_log):
    dataset = emulator.load(data.numbers(30_000, text=100), row_group_size=5000)
    frame, plain = read(spark, dataset, "export"), spark.read.parquet(dataset.path)
    assert "batch-source=export" in plan(frame) and not emulator.log("flowservice")
    emulator.set(page_size=3)
    assert len(frame.head(3)) == 3 and frame.count() == 30_000
    assert_same(frame.where("id > 29000"), plain.where("id > 29000"))
    assert exports(emulator) == [30_000] and not emulator.log("^SQL|^JOB|/export/")
    size = emulator.api("GET", f"catalog/dataSets/{dataset.id}")[dataset.id]["extensions"]["adobe_lakeHouse"]
    assert spark_log().count("yearly allowance") == 1
    said = f"about {size['metrics']['storageSize'] / 1e6:.1f} MB"
    assert said in spark_log() and said in plan(frame)


def test_an_export_above_the_ceiling_does_not_start(spark, emulator, thousand):
    with fails("about", "KB", "`max-export-bytes` is 100"):
        read(spark, thousand, "export", max_export_bytes=100).show(1)
    with fails("`max-export-bytes` is 100"):
        read(spark, None, "export", query=f"SELECT * FROM {thousand.name}", max_export_bytes=100).collect()
    assert not emulator.log("^POST .*flowservice")
    assert read(spark, thousand, "export", max_export_bytes=10**6).count() == 1000


@pytest.mark.parametrize("source", ["dataset", "query"])
def test_nothing_is_paid_for_until_a_task_has_opened_the_zone(spark, emulator, thousand, source):
    emulator.faults({"on": "^GET /dlz/", "do": "status", "status": 403, "times": 99})
    options = {"dataset_id": thousand.id} if source == "dataset" else {"query": "SELECT 1 AS id"}
    with fails("nothing was exported", "landing zone"):
        read(spark, None, "export", **options).collect()
    assert not emulator.log("^POST")


def test_files_are_kept_whatever_the_run_counted(spark, emulator, thousand):
    emulator.faults({"on": "^EXPORT", "do": "drop-rows", "rows": 5, "times": 2})
    assert ids(read(spark, thousand, "export")) == list(range(1000)) and not emulator.log("^SQL")
    assert read(spark, None, "export", query=f"SELECT id FROM {thousand.name}").count() == 1000
    assert len(exports(emulator)) == 2


def test_a_flows_connections_are_deleted_once_it_lets_go_of_them(spark, emulator, thousand):
    emulator.set(delay_ms=400)
    assert read(spark, thousand, "export").count() == 1000
    assert 400 in [entry["status"] for entry in emulator.log("^DELETE .*targetConnections")]


def test_a_query_or_a_snapshot_goes_through_a_temporary_dataset(spark, emulator, awkward, thousand):
    assert_same(read(spark, None, "export", query=f"SELECT * FROM {awkward.name}"), spark.read.parquet(awkward.path))
    sql = "SELECT id % 3 AS k, CAST(sum(id) AS decimal(20, 2)) AS n FROM {} WHERE id < {} GROUP BY 1"
    for most in [100, 0]:
        expected = spark.sql(sql.format(f"parquet.`{thousand.path}`", most))
        assert_same(read(spark, None, "export", query=sql.format(thousand.name, most)), expected)
    assert len(emulator.log("^JOB")) == 3 and exports(emulator)[1:] == [3]
    grown = emulator.load(data.numbers(3))
    then = dt.datetime.now(data.UTC).isoformat()
    emulator.load(data.numbers(5, 3), into=grown)
    assert ids(read(spark, grown, "export", snapshot_time=then)) == [0, 1, 2]


def test_nothing_is_made_for_what_cannot_be_exported(spark, emulator, thousand):
    emulator.set(ineligible=[thousand.id])
    with fails(thousand.id, "not eligible"):
        read(spark, thousand, "export").collect()
    emulator.set(exports=False)
    for options in [{"dataset_id": thousand.id}, {"query": "SELECT 1 AS id"}]:
        with fails("403", "Real-Time CDP", "View Datasets", "View Destinations", "Dataset Destinations"):
            read(spark, None, "export", **options).collect()
    assert not emulator.log("^POST")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"on": "^EXPORT", "do": "error", "code": "ACTIVATION_BATCH-0000-FAILED", "message": "spent"}, "FAILED spent"),
        ({"on": "^SCHEDULE", "do": "stall"}, "no run an hour after its start time"),
        ({"on": "^EXPORT", "do": "deduplicate", "rows": 5}, "995 rows of 1000"),
        ({"on": "^EXPORT", "do": "deduplicate", "rows": 1000}, "0 rows of 1000"),
        ({"on": "POST .*/flows", "do": "status", "status": 400, "body": {"errorMessage": "Too many"}}, "Too many"),
        ({"on": "POST .*/flows", "do": "lose-reply"}, "max-retries"),
    ],
)
def test_a_failed_or_short_export_is_an_error(spark, emulator, thousand, fault, words):
    frame = read(spark, thousand, "export", max_retries=0)
    emulator.faults(fault)
    with fails(words):
        frame.collect()
    assert len(ids(frame)) == 1000


def test_lost_replies_and_missing_counts_change_nothing(spark, emulator, thousand):
    kinds = ["sourceConnections", "connections", "targetConnections", "flows"]
    lost = [{"on": f"{verb} .*/{kind}", "do": "lose-reply"} for kind in kinds for verb in ["POST", "DELETE"]]
    emulator.faults(*lost, {"on": "^EXPORT", "do": "zero-count"})
    assert ids(read(spark, thousand, "export")) == list(range(1000)) and exports(emulator) == [1000]


def test_a_timeout_or_a_cancel_deletes_the_flow(spark, emulator, thousand):
    emulator.faults({"on": "^EXPORT", "do": "delay", "seconds": 600, "times": 2})
    with fails("job-timeout"):
        read(spark, thousand, "export", job_timeout=1).collect()
    emulator.clear_log()
    failures = []

    def collect():
        spark.sparkContext.setJobGroup("export", "", interruptOnCancel=False)
        with pytest.raises(Exception, match="cancelled") as caught:
            read(spark, None, "export", query="SELECT 1 AS id").collect()
        failures.append(caught)

    reader = threading.Thread(target=collect)
    reader.start()
    eventually(lambda: emulator.log("GET .*/runs"))
    spark.sparkContext.cancelJobGroup("export")
    reader.join()
    assert failures


def test_the_zones_credentials_are_renewed(spark, emulator, thousand):
    frame = read(spark, thousand, "export")
    assert frame.count() == 1000
    emulator.set(zone_seconds=1)
    # The driver has kept the file's footer, so the next request is a task's. It is held until its signature expires.
    emulator.faults({"on": "^GET /dlz/.*parquet", "do": "delay", "seconds": 1.5})
    assert ids(frame) == list(range(1000))
    assert 403 in [entry["status"] for entry in emulator.log("^GET /dlz/")] and not emulator.log("refresh")


def events(spark, emulator, ages, into=None, save_mode=None):
    dataset, now = into or emulator.event_dataset("_shop", {"id": {"type": "integer"}}), dt.datetime.now(data.UTC)
    rows = [(str(age), now - dt.timedelta(days=age), (age,)) for age in ages]
    write(spark.createDataFrame(rows, "_id string, timestamp timestamp, _shop struct<id: long>"), dataset, save_mode)
    emulator.clear_log()
    return dataset


def ages(frame):
    return sorted(row[0] for row in frame.select("_shop.id").collect())


def test_a_read_that_would_miss_old_events_fails(spark, emulator):
    dataset = events(spark, emulator, [1, 364, 366, 900])
    frame = read(spark, dataset, "export")
    with fails("365 days", "would miss 2", "allow-export-window"):
        frame.collect()
    assert not emulator.log("^POST")
    assert ages(frame.where("timestamp > current_timestamp() - INTERVAL 30 DAYS")) == [1]
    assert ages(frame.where("_id IN ('1', '364')")) == [1, 364]
    for wider in [frame, frame.where("timestamp > current_timestamp() - INTERVAL 400 DAYS OR _id = '1'")]:
        with fails("365 days"):
            wider.collect()
    assert exports(emulator) == [2]
    assert ages(read(spark, dataset, "export", allow_export_window=True)) == [1, 364]


def test_without_sql_catalogs_count_tells_whether_events_are_missing(spark, emulator):
    recent, mixed = events(spark, emulator, [1, 364]), events(spark, emulator, [1, 366])
    emulator.faults({"on": "^LOGIN", "do": "error", "code": "28000", "message": "no permission", "times": 99})
    assert ages(read(spark, recent, "export")) == [1, 364]
    frame = read(spark, mixed, "export")
    with fails("365 days", "could not be counted", "no permission"):
        frame.collect()
    assert ages(frame.where("timestamp > current_timestamp() - INTERVAL 30 DAYS")) == [1]


def failing_counts(times, skip=0):
    return {"on": "^SQL", "do": "error", "code": "58000", "message": "bad luck", "times": times, "skip": skip}


def test_a_short_export_is_not_read_because_the_tables_count_failed(spark, emulator, thousand):
    short = {"on": "^EXPORT", "do": "deduplicate", "rows": 5}
    frame = read(spark, thousand, "export")
    emulator.faults(short, failing_counts(99))
    with fails("995 rows, where the platform counts 1000", "bad luck", "allow-short-export"):
        frame.collect()
    emulator.faults()
    with fails("995 rows of 1000", "Load the dataset again"):
        frame.select("id").collect()
    assert exports(emulator) == [995] and len(ids(read(spark, thousand, "export"))) == 1000
    emulator.faults(short, failing_counts(99))
    assert len(ids(read(spark, thousand, "export", allow_short_export=True))) == 995
    emulator.faults(short)
    with fails("995 rows of 1000"):
        read(spark, thousand, "export", allow_short_export=True).collect()


def test_an_export_that_nothing_vouches_for_is_kept_for_the_next_action(spark, emulator, thousand):
    frame = read(spark, thousand, "export", allow_short_export=True)
    emulator.faults({"on": "^EXPORT", "do": "deduplicate", "rows": 1000}, failing_counts(99))
    for _ in range(2):
        with fails("0 rows", "without a new export"):
            frame.select("id").collect()
    assert exports(emulator) == [0]


def test_events_are_counted_again_after_a_count_that_failed(spark, emulator):
    recent, mixed = events(spark, emulator, [1, 2, 3]), events(spark, emulator, [1, 900])
    # The first count, before the export, is of the old events.
    emulator.faults({"on": "^EXPORT", "do": "deduplicate", "rows": 1}, failing_counts(1, skip=1))
    with fails("2 rows of 3"):
        read(spark, recent, "export").collect()
    emulator.faults(failing_counts(1, skip=1))
    assert ages(read(spark, mixed, "export").where("_id = '1'")) == [1]


def ended(emulator, flow):
    runs = emulator.flow_items("runs", property=f"flowId=={flow}")
    return sum("durationSummary" in run["metrics"] for run in runs)


@pytest.fixture
def users_flow(emulator, nothing_is_left):
    def post(kind, **body):
        made = emulator.api("POST", f"flowservice/{kind}", json={"name": "mine", **body})["id"]
        nothing_is_left.add(made)
        return made

    def make(*datasets, mode="DAILY_FULL_EXPORT", path=None):
        listed = [{"dataSetId": dataset.id, "name": dataset.name} for dataset in datasets]
        source = post("sourceConnections", connectionSpec=LAKE, params={"datasets": listed})
        params = {"mode": "Server-to-server", "path": path or f"/{unique()} 100%/", "compression": "NONE"}
        base = post("connections", connectionSpec=ZONE)
        params["datasetFileType"] = "PARQUET"
        target = post("targetConnections", baseConnectionId=base, connectionSpec=ZONE, params=params)
        schedule = {"exportMode": mode, "timeUnit": "day", "startTime": int(time.time()) + 600}
        schedule["interval"] = int(mode == INCREMENTAL)
        links = {"sourceConnectionIds": [source], "targetConnectionIds": [target]}
        flow = post("flows", flowSpec=TO_ZONE, scheduleParams=schedule, **links)
        eventually(lambda: ended(emulator, flow))
        return flow

    return make


def run_again(emulator, flow):
    # A folder's name has whole seconds.
    time.sleep(1.1)
    before = ended(emulator, flow)
    emulator.call("POST", f"emulator/flows/{flow}/run")
    eventually(lambda: ended(emulator, flow) > before)


FAILS_HALFWAY = {"on": "^EXPORT", "do": "error", "code": "FAILED", "message": "halfway"}


def test_the_latest_full_run_of_a_flow_is_read(spark, emulator, users_flow):
    dataset = emulator.load(data.numbers(3))
    flow = users_flow(dataset)
    assert ids(read(spark, export_flow_id=flow)) == [0, 1, 2]
    for rows, fault in [([3], {"on": "^EXPORT", "do": "drop-rows", "rows": 5}), ([4], FAILS_HALFWAY)]:
        emulator.load(pa.table({"id": rows}), into=dataset)
        emulator.faults(fault)
        run_again(emulator, flow)
    emulator.clear_log()
    assert ids(read(spark, dataset, "export", export_flow_id=flow)) == [0, 1, 2, 3]
    assert not emulator.log("^POST|^DELETE")


def test_a_recurring_flow_gives_its_first_run_and_each_increment_once(spark, emulator, users_flow):
    dataset = events(spark, emulator, [1, 2])
    flow = users_flow(dataset, mode=INCREMENTAL)
    for added, faults in [([3], []), ([], []), ([4], [FAILS_HALFWAY]), ([5], [])]:
        events(spark, emulator, added, into=dataset)
        emulator.faults(*faults)
        run_again(emulator, flow)
    events(spark, emulator, [6], into=dataset)
    emulator.set(page_size=2)

    def load():
        return read(spark, export_flow_id=flow, allow_incremental_export=True)

    assert ages(load()) == [1, 2, 3, 4, 5] and not emulator.log("^POST|^SQL")
    files = sorted({entry["event"].split("?")[0] for entry in emulator.log("^GET /dlz/.*parquet")})
    # Without the first of the first run's two files, the others hold as many rows as the dataset once had.
    for file, words in zip(files, ["neither their counts nor Catalog", "has no files: the zone keeps them for 7 days"]):
        emulator.call("DELETE", "emulator/zone", params={"name": unquote(file.split("/", 3)[3])})
        with fails(words):
            load().collect()


def test_a_recurring_flow_that_lacks_old_events_or_an_overwrite_is_refused(spark, emulator, users_flow):
    dataset = events(spark, emulator, [1, 900])
    options = {"export_flow_id": users_flow(dataset, mode=INCREMENTAL), "allow_incremental_export": True}
    with fails("365 days", "would miss 1"):
        read(spark, **options).collect()
    assert ages(read(spark, **options).where("timestamp > current_timestamp() - INTERVAL 30 DAYS")) == [1]
    events(spark, emulator, [2], into=dataset, save_mode="overwrite")
    with fails("replaced or reverted"):
        read(spark, **options).collect()


def test_a_last_batch_of_old_events_does_not_pass_for_one_that_came_late(spark, emulator, users_flow):
    dataset = events(spark, emulator, [1])
    flow = users_flow(dataset, mode=INCREMENTAL)
    events(spark, emulator, [900], into=dataset)
    run_again(emulator, flow)
    with fails("365 days", "would miss 1"):
        read(spark, export_flow_id=flow, allow_incremental_export=True).collect()


def test_an_empty_dataset_does_not_get_the_rows_of_a_flow_that_shares_its_path(spark, emulator, users_flow, target):
    users_flow(emulator.load(data.numbers(3)), path=(path := unique()))
    assert ids(read(spark, export_flow_id=users_flow(target, path=path))) == []


def test_a_run_without_a_count_that_has_lost_a_file_is_refused(spark, emulator, users_flow):
    dataset = emulator.load(data.numbers(2))
    emulator.load(data.numbers(4, 2), into=dataset)
    emulator.faults({"on": "^EXPORT", "do": "zero-count"})
    flow = users_flow(dataset)
    assert ids(read(spark, export_flow_id=flow)) == [0, 1, 2, 3]
    file = emulator.log("^GET /dlz/.*parquet")[0]["event"].split("?")[0]
    emulator.call("DELETE", "emulator/zone", params={"name": unquote(file.split("/", 3)[3])})
    with fails("neither the run's count nor Catalog"):
        read(spark, export_flow_id=flow).collect()


def test_a_run_from_before_a_clearing_is_not_logged(emulator, thousand, users_flow):
    flow = users_flow(thousand)
    assert exports(emulator) == [1000]
    emulator.faults({"on": "^EXPORT", "do": "delay", "seconds": 2})
    emulator.call("POST", f"emulator/flows/{flow}/run")
    emulator.clear_log()
    eventually(lambda: ended(emulator, flow) == 2)
    assert exports(emulator) == []


def test_a_flow_that_cannot_stand_for_the_dataset_is_refused(spark, emulator, thousand, users_flow):
    small = emulator.load(data.numbers(3))
    recurring = users_flow(small, mode=INCREMENTAL)
    with fails("incremental", "`allow-incremental-export`"):
        read(spark, export_flow_id=recurring)
    with fails("holds records"):
        read(spark, export_flow_id=recurring, allow_incremental_export=True)
    both = users_flow(small, thousand)
    with fails("`dataset-id`", small.id, thousand.id):
        read(spark, export_flow_id=both)
    assert ids(read(spark, small, export_flow_id=both)) == [0, 1, 2]
    with fails("`export-flow-id`", "404"):
        read(spark, export_flow_id="unknown")


def test_an_export_that_no_count_confirms_is_read_only_if_the_table_agrees(spark, emulator, thousand):
    no_counts = [
        {"on": "^EXPORT", "do": "zero-count"},
        {"on": "GET .*catalog/batches", "do": "status", "status": 400, "chance": 1},
    ]
    frame = read(spark, thousand, "export")
    emulator.faults(*no_counts, failing_counts(99))
    with fails("1000 rows, which no count confirms"):
        frame.collect()
    emulator.faults()
    assert len(ids(frame)) == 1000 and exports(emulator) == [1000]
