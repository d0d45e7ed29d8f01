"""Writes to a platform that shows its changes late, and that may land a row without its values."""

import datetime as dt
import json
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import aep_spark
from support import data
from support.checks import LUMA, ROUTES, assert_same, checksum, fails, ids, needs_luma, read, write
from support.emulator import Dataset, unique

NO_SQL = {"on": "^LOGIN", "do": "error", "code": "28000", "message": "no licence", "times": 99}
PROFILE = {"xdm_class": "profile", "identity": "email:Email", "enable_profile": True}
every_tenant = pytest.mark.parametrize("shape, drops", [("flat", True), ("nested", True), ("nested", False)])


def landed(emulator, dataset):
    """The rows in the lake, without an ad hoc schema's namespace."""
    rows = [row for path in emulator.files(dataset) for row in pq.read_table(path).to_pylist()]
    return sorted((next(iter(row.values())) if next(iter(row)).startswith("_") else row for row in rows), key=str)


def made(emulator, name):
    return Dataset(*emulator.named(name), name, "")


def stream_once(spark, emulator, source, target, folder, **options):
    writer = spark.readStream.format("aep").load(emulator.load(source).id).writeStream.format("aep").options(**options)
    writer.option("checkpointLocation", str(folder)).trigger(availableNow=True).start(target.id).awaitTermination()


@every_tenant
@pytest.mark.parametrize("has_data_access", [True, False])
@pytest.mark.exhaustive(every=5)
def test_the_shape_of_an_ad_hoc_upload_is_found_by_its_values(spark, stranger, shape, drops, has_data_access):
    stranger.set(ad_hoc_uploads=shape, drops_unknown_fields=drops, data_access=has_data_access)
    names = [unique(), unique()]
    for name in names:
        write(spark.range(2), create_dataset=name)
        assert landed(stranger, made(stranger, name)) == [{"id": 0}, {"id": 1}]
    assert stranger.statuses(made(stranger, names[1])) == ["success"]


@every_tenant
@pytest.mark.parametrize("way", ["overwrite", "stream", "no wait"])
@pytest.mark.exhaustive(every=4)
def test_a_write_that_cannot_be_taken_back_is_never_the_trial(spark, stranger, tmp_path, shape, drops, way):
    dataset, namespace = stranger.ad_hoc_dataset(id="integer")
    stranger.load(pa.table({namespace: [{"id": 1}]}), into=dataset)
    stranger.set(ad_hoc_uploads=shape, drops_unknown_fields=drops)
    before = set(stranger.data.glob("schemas/*"))
    if way == "stream":
        stream_once(spark, stranger, pa.table({"id": [7]}), dataset, tmp_path)
    else:
        write(spark.range(7, 8), dataset, "overwrite" if way == "overwrite" else None, wait=way != "no wait")
    stranger.catch_up()
    assert landed(stranger, dataset) == [{"id": 1}] * (way != "overwrite") + [{"id": 7}]
    assert len(stranger.batches(dataset)) == 2 and len(set(stranger.data.glob("schemas/*")) - before) == (
        way == "stream"
    )


def test_another_process_need_not_find_the_shape_again(spark, stranger):
    stranger.set(ad_hoc_uploads="nested")
    write(spark.range(1), create_dataset=(name := unique()))
    stranger.clear_log()
    write(spark.range(7, 8), None, "overwrite", table=name, user_token=stranger.new_token())
    assert landed(stranger, made(stranger, name)) == [{"id": 7}] and len(stranger.log("POST .*import/batches$")) == 1


def test_a_shape_that_cannot_be_read_back_is_a_warning_and_replaces_nothing(spark, spark_log, stranger):
    stranger.set(data_access=False)
    stranger.faults(NO_SQL)
    write(spark.range(1), create_dataset=(name := unique()))
    assert "could not be read back" in spark_log()
    with fails("Nothing was written", "`ad-hoc-upload`"):
        write(spark.range(7, 8), None, "overwrite", table=name)
    write(spark.range(7, 8), None, "overwrite", table=name, ad_hoc_upload="flat")
    assert landed(stranger, made(stranger, name)) == [{"id": 7}]


WAYS = ["append", "keyed", "overwrite", "alter", "stream", "no wait", "by sql", "unreadable", "refused", "nested"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.exhaustive(every=2)
def test_a_new_field_lands_with_its_values(spark, stranger, tmp_path, way):
    dataset = stranger.load(pa.table({"id": [1], "items": [[{"sku": "a"}]]}))
    frame = spark.sql("SELECT 2L AS id, 'new' AS note")
    stranger.set(field_delay_ms=2500, drops_unknown_fields=way != "refused")
    stranger.set(data_access=way not in ["by sql", "unreadable"])
    stranger.faults(*[NO_SQL] * (way == "unreadable"))
    if way == "alter":
        spark.sql(f"ALTER TABLE aep.prod.{dataset.name} ADD COLUMNS (note STRING)")
        spark.sql(f"INSERT INTO aep.prod.{dataset.name} (id, note) VALUES (2, 'new')")
    elif way == "stream":
        stream_once(spark, stranger, pa.table({"id": [2], "note": ["new"]}), dataset, tmp_path, mergeSchema="true")
    elif way == "nested":
        write(spark.sql("SELECT array(named_struct('sku', 'b', 'note', 'new')) AS items"), dataset, mergeSchema=True)
    else:
        options = {"keyed": {"idempotency_key": "k"}, "no wait": {"wait": False}}.get(way, {})
        write(frame, dataset, "overwrite" if way == "overwrite" else None, mergeSchema=True, **options)
    time.sleep(0.5 * (way == "no wait"))
    rows = landed(stranger, dataset)
    assert len(rows) == 2 - (way == "overwrite") and str(rows).count("'note': 'new'") == 1
    waits_first = way in ["overwrite", "stream", "no wait", "unreadable"]
    assert not waits_first or len(stranger.batches(dataset)) == 2


@pytest.mark.once
def test_a_new_field_is_known_on_time_where_the_registry_is_slow(spark, stranger):
    """The emulator reads every schema while it patches one, which must not make ingestion later than it says."""
    dataset = stranger.load(pa.table({"id": [1]}))
    stranger.set(field_delay_ms=2500, drops_unknown_fields=False)
    filler = json.dumps({"properties": {f"field{number}": {"type": "string"} for number in range(150)}})
    crowd = [stranger.data / "schemas" / f"{unique()}.json" for _ in range(6000)]
    try:
        for path in crowd:
            path.write_text(filler)
        write(spark.sql("SELECT 2L AS id, 'new' AS note"), dataset, mergeSchema=True)
    finally:
        for path in crowd:
            path.unlink(missing_ok=True)
    assert landed(stranger, dataset) == [{"id": 1}, {"id": 2, "note": "new"}]


@pytest.mark.exhaustive(every=3)
@pytest.mark.parametrize("mode, drops", [("overwrite", False), ("append", False), ("append", True)])
def test_a_field_that_ingestion_learns_after_the_wait_is_a_failure_to_retry(spark, stranger, mode, drops):
    dataset, frame = stranger.load(pa.table({"id": [1]})), spark.sql("SELECT 2L AS id, 'new' AS note")
    # The wait ends 6 s after the change, and ingestion needs a minute more.
    stranger.set(field_delay_ms=66_000, drops_unknown_fields=drops)
    with pytest.raises(aep_spark.QSException, match="raise `new-field-wait`") as caught:
        write(frame, dataset, mode, mergeSchema=True, new_field_wait=1140)
    assert caught.value.is_retryable and landed(stranger, dataset) == [{"id": 1}]
    stranger.set(field_delay_ms=0)
    write(frame, dataset, mode, mergeSchema=True)
    assert landed(stranger, dataset) == [{"id": 1}] * (mode == "append") + [{"id": 2, "note": "new"}]


def test_a_keyed_run_replaces_a_batch_that_landed_without_its_new_field(spark, stranger):
    dataset, frame = stranger.load(pa.table({"id": [1]})), spark.sql("SELECT 2L AS id, 'new' AS note")
    stranger.set(field_delay_ms=3000)
    # As after a crash between the landing and its check.
    write(frame, dataset, mergeSchema=True, idempotency_key="k", new_field_wait=0, user_token=stranger.new_token())
    assert landed(stranger, dataset) == [{"id": 1}, {"id": 2}]
    stranger.catch_up()
    write(frame, dataset, idempotency_key="k")
    assert landed(stranger, dataset) == [{"id": 1}, {"id": 2, "note": "new"}]


def test_a_new_schema_and_its_tags_are_seen_before_they_are_built_on(spark, stranger):
    stranger.set(registry_delay_ms=600, listing_delay_ms=600)
    write(spark.sql("SELECT 'ada@example.com' AS email"), create_dataset=(name := unique()), **PROFILE)
    [tags] = [dataset["tags"] for dataset in stranger.named(name).values()]
    assert tags["unifiedProfile"] == ["enabled:true"] and tags["adobe/pqs/table"] == [name]
    assert read(spark, table=name).count() == 1


def test_a_write_that_fails_removes_what_it_has_only_just_made(spark, stranger):
    stranger.set(registry_delay_ms=600)
    before = {path for kind in ["datasets", "schemas", "classes"] for path in stranger.data.glob(f"{kind}/*")}
    with pytest.raises(Exception, match="doomed"):
        write(spark.sql("SELECT string(raise_error('doomed')) AS id"), create_dataset=unique())
    assert {path for kind in ["datasets", "schemas", "classes"] for path in stranger.data.glob(f"{kind}/*")} == before


def test_a_dataset_whose_reply_was_lost_is_made_once(spark, stranger):
    stranger.set(listing_delay_ms=1500)
    stranger.faults({"on": "POST .*/dataSets", "do": "lose-reply"})
    write(spark.range(2), create_dataset=(name := unique()))
    assert len(stranger.named(name)) == 1 and ids(read(spark, table=name)) == [0, 1]


@pytest.mark.parametrize("first", ["append", "overwrite", "no wait", "another tool"])
@pytest.mark.parametrize("rows", [[7], []], ids=["rows", "none"])
@pytest.mark.exhaustive(every=3)
def test_an_overwrite_replaces_a_batch_that_is_listed_late(spark, stranger, target, first, rows):
    stranger.set(listing_delay_ms=1000)
    if first == "another tool":
        stranger.ingest(target, [data.numbers(1)], wait=False)
    else:
        write(spark.range(1), target, "overwrite" if first == "overwrite" else None, wait=first != "no wait")
    write(spark.range(7, 7 + len(rows)), target, "overwrite")
    assert stranger.stored(target) == rows


@pytest.mark.parametrize(
    "options", [{"idempotency_key": "k"}, {"idempotency_key": "k", "wait": False}, {"save_mode": "ignore"}]
)
def test_a_write_that_is_meant_once_lands_once(spark, stranger, target, options):
    stranger.set(listing_delay_ms=1000)
    for _ in range(2):
        write(spark.range(1), target, **options)
    stranger.catch_up()
    assert stranger.stored(target) == [0]


def test_a_catalog_that_never_lists_the_batch(spark, stranger):
    dataset = stranger.load(data.numbers(1))
    stranger.set(listing_delay_ms=600_000)
    with fails("does not list", "Nothing was written"):
        write(spark.range(7, 8), dataset, "overwrite", job_timeout=1)
    with fails("does not list", "has landed"):
        write(spark.range(8, 9), dataset, job_timeout=1)
    assert stranger.stored(dataset) == [0, 8]


def test_a_keyed_retry_follows_a_slow_revert(spark, stranger, target):
    stranger.set(revert_delay_ms=1500)
    stranger.faults({"on": "^INGEST", "do": "drop-rows", "rows": 1})
    with fails("It was reverted"):
        write(spark.range(0, 3, 1, 1), target, idempotency_key="k")
    write(spark.range(0, 3, 1, 1), target, idempotency_key="k")
    assert stranger.stored(target) == [0, 1, 2]


def test_a_slow_replay_is_waited_for(spark, stranger):
    dataset = stranger.load(data.numbers(2))
    stranger.set(revert_delay_ms=3000)
    write(spark.range(7, 8), dataset, "overwrite")
    assert stranger.stored(dataset) == [7] and not stranger.log("REVERT")


def test_a_plain_append_takes_one_request_to_see_its_batch(spark, stranger):
    dataset = stranger.load(data.numbers(1))
    stranger.set(listing_delay_ms=0)
    stranger.clear_log()
    write(spark.range(1, 2, 1, 1), dataset)
    asked = [entry["event"] for entry in stranger.log() if "catalog/batches/" not in entry["event"]]
    assert [event.split()[0] for event in asked] == ["GET", "GET", "POST", "PUT", "POST", "GET"], asked


def test_events_that_profile_would_skip_are_counted_in_a_warning(spark, spark_log, stranger):
    dataset = stranger.event_dataset("_acme", {"a": {"type": "string"}})
    stranger.enable_profile(dataset)
    retention = {"adobe_unifiedProfile": {"rowExpiration": {"ttlValue": "P45D"}}}
    stranger.api("PATCH", f"catalog/dataSets/{dataset.id}", json={"extensions": retention})
    now = dt.datetime.now(data.UTC)
    rows = [(str(days), now - dt.timedelta(days)) for days in [1, 44, 46, 400]]
    write(spark.createDataFrame(rows, "_id string, timestamp timestamp"), dataset)
    assert "skip 2 " in spark_log() and "P45D" in spark_log()
    assert stranger.batches(dataset)[1]["metrics"]["timestampExpired"] == 2


@needs_luma
@pytest.mark.parametrize("observed", [True, False])
def test_adobes_own_events_come_back_by_every_route(spark, stranger, observed):
    stranger.set(observed=observed)
    events, name = spark.read.parquet(str(LUMA)), unique()
    write(events, create_dataset=name)
    assert_same(read(spark, table=name).limit(0), events.limit(0))
    assert {route: checksum(read(spark, None, route, table=name)) for route in ROUTES} == dict.fromkeys(
        ROUTES, checksum(events)
    )
