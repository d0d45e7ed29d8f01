"""The service's documented quirks. What landed is read from the emulator's files, never with the connector alone."""

import json
import threading

import pyarrow as pa
import pytest

from support import data
from support.checks import assert_same, eventually, every_route, fails, ids, read, write
from support.servers import free_port

job_routes = pytest.mark.parametrize("route", ["copy", "ctas"])


def edit_batch(emulator, batch, **changes):
    """Changes what Catalog says of a batch. None removes a property."""
    path = emulator.data / "batches" / f"{batch['id']}.json"
    edited = {**json.loads(path.read_text()), **changes}
    path.write_text(json.dumps({key: value for key, value in edited.items() if value is not None}))


@job_routes
def test_a_job_that_counts_no_rows_is_read_all_the_same(spark, emulator, route):
    dataset = emulator.load(data.numbers(3))
    emulator.faults({"on": "^JOB", "do": "zero-count", "times": 9})
    write(read(spark, dataset, route).selectExpr("id + 1 AS id"), dataset, "overwrite")
    assert emulator.stored(dataset) == [1, 2, 3]
    assert ids(read(spark, dataset, route).where("id > 5")) == []


@job_routes
def test_a_success_with_errors_is_a_failure(spark, emulator, route):
    dataset = emulator.load(data.numbers(3))
    emulator.faults({"on": "^JOB", "do": "false-success", "code": "58000", "message": "out of luck"})
    with fails("SUCCESS", "58000", "out of luck"):
        write(read(spark, dataset, route), dataset, "overwrite")
    assert emulator.stored(dataset) == [0, 1, 2]


def test_a_job_with_neither_a_count_nor_files_is_checked(spark, emulator, thousand):
    silent = {"on": "GET .*/queries/", "do": "status", "status": 200, "body": {"state": "SUCCESS", "rowCount": 0}}
    emulator.faults({**silent, "times": 2})
    with fails("hold 0 rows", "counted 1000"):
        read(spark, thousand, "copy").collect()
    assert ids(read(spark, thousand, "copy").where("id < 0")) == []


def test_a_batch_that_counts_no_rows_is_read_all_the_same(spark, emulator):
    dataset = emulator.load(data.numbers(3))
    edit_batch(emulator, emulator.batches(dataset)[0], metrics={"outputRecordCount": 0})
    assert ids(read(spark, dataset, "files")) == [0, 1, 2]


def test_a_deleted_dataset_is_not_an_empty_one(spark, emulator):
    dataset = emulator.load(data.numbers(3))
    frame = read(spark, dataset, "files")
    emulator.api("DELETE", f"catalog/dataSets/{dataset.id}")
    with fails("was not found"):
        frame.collect()


def test_profiles_bookkeeping_is_not_data(spark, emulator, target):
    emulator.enable_profile(target)
    write(spark.range(2), target)
    write(spark.range(2, 4), target)
    assert len(emulator.batches(target)) == 6 and ids(read(spark, target, "files")) == [0, 1, 2, 3]
    edit_batch(emulator, emulator.batches(target)[1], status="processing")
    write(spark.range(7, 8), target, "overwrite", job_timeout=20)
    assert emulator.stored(target) == ids(read(spark, target, "files")) == [7]
    with fails("`batch-id`"):
        read(spark, target, "files", batch_id=emulator.batches(target)[-1]["id"]).collect()


@pytest.mark.parametrize("status", ["inactive", "success"])
def test_compaction_neither_doubles_nor_revives_rows(spark, emulator, target, status):
    for start in [0, 2]:
        write(spark.range(start, start + 2), target)
        emulator.compact(target, status)
    assert ids(read(spark, target, "files")) == [0, 1, 2, 3]
    write(spark.range(7, 8), target, "overwrite")
    assert emulator.stored(target) == ids(read(spark, target, "files")) == ids(read(spark, target)) == [7]


def test_an_overwrite_that_lands_short_is_kept(spark, emulator):
    dataset = emulator.load(data.numbers(3))
    emulator.faults({"on": "^INGEST", "do": "drop-rows", "rows": 2})
    with fails("8 rows of 10", "rejected 2", "Row is corrupted", "It was kept"):
        write(spark.range(10, 20, 1, 1), dataset, "overwrite")
    assert emulator.stored(dataset) == list(range(12, 20)) and not emulator.log("REVERT")


@pytest.mark.parametrize("tag", ["enabled:true", "enabled: true"])
def test_profile_is_said_to_keep_the_old_values(spark, emulator, target, spark_log, tag):
    emulator.enable_profile(target, tag)
    emulator.faults({"on": "^INGEST", "do": "drop-rows", "rows": 1})
    with fails("It was reverted", "Profile, which keeps the old values"):
        write(spark.range(0, 3, 1, 1), target)
    assert "lake only" not in spark_log()
    write(spark.range(3), target, "overwrite")
    assert "lake only" in spark_log() and "keeps the old values" in spark_log()


def test_only_a_relational_schema_may_merge_rows(spark, emulator, target):
    relational = emulator.dataset_of(
        {
            "meta:extends": ["https://ns.adobe.com/xdm/data/adhoc-v2"],
            "allOf": [{"properties": {"id": {"type": "integer"}}}],
        }
    )
    emulator.faults({"on": "^INGEST", "do": "deduplicate", "rows": 1, "times": 2})
    frame = spark.createDataFrame([[1], [1], [2]], "id long").repartition(1)
    write(frame, relational)
    with fails("2 rows of 3", "reverted"):
        write(frame, target)
    assert (emulator.stored(relational), emulator.stored(target)) == ([1, 2], [])


def test_counts_outside_the_metrics_are_checked(spark, emulator, target):
    emulator.faults({"on": "^INGEST", "do": "stall"}, {"on": "GET .*/batches/", "do": "delay", "seconds": 2})

    def land_short():
        eventually(lambda: emulator.statuses(target) == ["stalled"])
        edit_batch(emulator, emulator.batches(target)[0], status="success", recordCount=3, failedRecordCount=1)

    threading.Thread(target=land_short).start()
    with fails("2 rows of 3"):
        write(spark.range(3), target)


@pytest.mark.parametrize("fault", ["ignore-replay", "compact"])
def test_an_overwrite_sees_the_old_rows_go(spark, emulator, spark_log, fault):
    dataset = emulator.load(data.numbers(3))
    emulator.faults({"on": "^INGEST", "do": fault})
    write(spark.range(7, 8), dataset, "overwrite", job_timeout=2)
    assert emulator.stored(dataset) == ids(read(spark, dataset)) == [7] and "so they are reverted" in spark_log()


def test_old_rows_that_stay_are_an_error_and_the_next_overwrite_removes_them(spark, emulator):
    dataset = emulator.load(data.numbers(2))
    emulator.faults({"on": "^INGEST", "do": "ignore-replay"}, {"on": "REVERT", "do": "status", "status": 200})
    with fails("still there", "has landed", "run the same write again"):
        write(spark.range(7, 8), dataset, "overwrite", job_timeout=1)
    assert emulator.stored(dataset) == [0, 1, 7]
    write(spark.range(8, 9), dataset, "overwrite")
    assert emulator.stored(dataset) == [8]


def test_a_listing_that_a_compaction_overtook_loses_no_rows(spark, emulator):
    dataset = emulator.load(data.numbers(3))
    emulator.compact(dataset)
    old = emulator.batches(dataset)[0]
    torn = {"on": r"GET .*/batches\?", "do": "status", "status": 200, "body": {old["id"]: old}}
    frame = read(spark, dataset, "files")
    emulator.faults(torn)
    assert old["status"] == "inactive" and ids(frame) == [0, 1, 2]
    emulator.faults(torn)
    write(spark.range(7, 8), dataset, "overwrite")
    assert emulator.stored(dataset) == [7]


def test_new_rows_compacted_with_the_old_are_not_reverted(spark, emulator):
    def compact(dataset):
        eventually(lambda: emulator.statuses(dataset)[1:] == ["success"])
        emulator.compact(dataset)

    with fails("compacted old and new rows"):
        # On a busy machine the old batch may be reverted before the compaction comes.
        for _ in range(5):
            dataset = emulator.load(data.numbers(2))
            emulator.faults({"on": "^INGEST", "do": "ignore-replay"})
            threading.Thread(target=compact, args=[dataset]).start()
            write(spark.range(7, 8), dataset, "overwrite")
            assert emulator.stored(dataset) == [7]
    assert emulator.stored(dataset) == [0, 1, 7]


def test_port_and_user_apply_without_host(spark, emulator, thousand):
    port = free_port()
    with fails(f":{port}"):
        read(spark, thousand, port=port, max_retries=0).collect()
    with fails("28P01", "allow-list"):
        read(spark, thousand, user="another@AdobeOrg").collect()


@every_route
def test_untyped_fields_are_read_and_written(spark, emulator, route):
    kinds = {"kind": {"enum": ["a", "b"]}, "one": {"oneOf": [{"const": "x"}]}}
    fields = {"id": {"type": "integer"}, **kinds, "inner": {"type": "object", "properties": kinds}}
    dataset = emulator.dataset_of({"allOf": [{"properties": fields}]})
    frame = spark.sql("SELECT 1L AS id, 'a' AS kind, 'x' AS one, named_struct('kind', 'b', 'one', 'x') AS inner")
    write(frame, dataset)
    assert_same(read(spark, dataset, route).where("kind = 'a' AND inner.kind = 'b'"), frame)


@pytest.mark.parametrize("route", ["interactive", "copy", "ctas"])
def test_a_field_with_an_access_label_is_named(spark, emulator, route):
    dataset = emulator.load(pa.table({"id": [1], "email": ["a"], "person": [{"age": 3, "gender": "x"}]}))
    emulator.set(restricted=["email", "gender"])
    frame = read(spark, dataset, route)
    # CTAS rebuilds a struct that has a long, so the server leaves out all of it.
    inner = "`person`" if route == "ctas" else "`person.gender`"
    for columns, named in [(["id", "email"], "`email`"), (["email"], "email"), (["id", "person"], inner)]:
        with fails(named, "access label"):
            frame.select(*columns).collect()
    assert tuple(frame.select("id", "person.age").first()) == (1, 3)


@pytest.mark.parametrize("route", ["interactive", "copy"])
@pytest.mark.parametrize("counts", [False, True])
def test_no_rows_where_catalog_counts_some_is_a_warning(spark, emulator, spark_log, route, counts):
    dataset = emulator.load(pa.table({"id": [1], "timestamp": pa.array([data.TIMES[4]], data.TIME)}))
    assert read(spark, dataset, route).count() == 1
    emulator.set(needs_time_filter=True)
    frame = read(spark, dataset, route)
    assert ids(frame.where("timestamp > '2020-01-01'")) == [1] and ids(frame.where("timestamp > '2999-01-01'")) == []
    assert "time filter" not in spark_log()
    assert (frame.count() if counts else len(frame.collect())) == 0
    assert "Catalog counts 1" in spark_log() and "time filter" in spark_log()


@pytest.mark.parametrize("physical", [False, True])
def test_batch_id_matches_either_system_column(spark, emulator, physical):
    dataset = emulator.load(data.numbers(3))
    emulator.load(data.numbers(5, 3), into=dataset)
    emulator.set(physical_batch_ids=physical)
    second = emulator.batches(dataset)[1]["id"]
    assert ids(read(spark, dataset, batch_id=second)) == [3, 4] and not emulator.log("/export/")
    emulator.compact(dataset)
    assert ids(read(spark, dataset, batch_id=emulator.batches(dataset)[2]["id"])) == [0, 1, 2, 3, 4]
    assert ids(read(spark, dataset, batch_id=second)) == [3, 4] and bool(emulator.log("/export/")) == physical


def test_a_batch_that_sql_does_not_find_is_read_from_its_files(spark, emulator, spark_log):
    dataset = emulator.load(data.numbers(3))
    emulator.set(needs_time_filter=True)
    assert ids(read(spark, dataset, batch_id=emulator.batches(dataset)[0]["id"])) == [0, 1, 2]
    assert "Catalog counts 3" in spark_log()


def test_partitions_are_split_without_naming_a_field_that_is_not_read(spark, emulator):
    dataset = emulator.load(pa.table({"salary": range(300), "id": range(300), "tags": [[n] for n in range(300)]}))
    emulator.set(restricted=["salary"])
    frame = read(spark, dataset, num_partitions=2)
    assert ids(frame) == list(range(300)) == sorted(row.tags[0] for row in frame.select("tags").collect())
    assert len(emulator.log("hash")) == 4 and not emulator.log("salary")


@pytest.mark.parametrize("condition", ["id > 0", "sqrt(id) > 0"])
def test_no_rows_of_events_is_a_warning_unless_the_time_is_filtered(spark, emulator, spark_log, condition):
    events = read(spark, emulator.load(pa.table({"id": [1], "timestamp": data.TIMES[:1]})))
    emulator.set(needs_time_filter=True)
    assert ids(events.where(f"{condition} AND hour(timestamp) > 30")) == [] and "Analytics" not in spark_log()
    assert ids(events.where(condition)) == [] and "Analytics" in spark_log()
