"""Scores into Real-Time Customer Profile, and its snapshot back."""

import json
import re

import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

from support import data
from support.checks import ROOT, every_route, fails, ids, read, write
from support.emulator import Dataset, unique
from support.sessions import submit

PROFILE = {"xdm_class": "profile", "identity": "email:Email", "enable_profile": True}
KINDS = ["classes", "fieldgroups", "schemas", "descriptors", "datasets"]


def scores(spark, *rows):
    return spark.createDataFrame(rows, "email string, score double")


def made(emulator, name):
    [(id, dataset)] = emulator.named(name).items()
    key = dataset["schemaRef"]["id"].rsplit("/")[-1]
    return Dataset(id, name, ""), dataset["tags"], json.loads((emulator.data / f"schemas/{key}.json").read_text())


def resources(emulator):
    found = {path for kind in KINDS for path in (emulator.data / kind).glob("*.json")}
    return {path for path in found if "union" not in path.name}


def changes(emulator):
    return [entry["event"] for entry in emulator.log("^(POST|PATCH|PUT)")]


def snapshot(emulator, sandbox="prod"):
    return emulator.call("POST", "emulator/profile/snapshot", headers={"x-sandbox-name": sandbox})


def profiles(spark, prefix, route="interactive", columns=("score",)):
    rows = read(spark, None, route, profile_snapshot="default").select("_emulator.*")
    return sorted(map(tuple, rows.where(F.col("email").startswith(prefix)).select("email", *columns).collect()))


def test_a_flat_frame_makes_an_enabled_dataset_and_appends_to_it(spark, emulator):
    name = unique()
    write(scores(spark, ("a@x", 0.5)), create_dataset=name, **PROFILE)
    order = [re.search(r"\w+ .*/(fieldgroups|schemas|descriptors|dataSets|batches)", e)[1] for e in changes(emulator)]
    created = ["fieldgroups", "schemas", "descriptors", "dataSets"]
    enabled, opened_to_others = ["schemas", "dataSets"], ["dataSets"]
    assert order[:8] == [*created, *enabled, *opened_to_others, "batches"]
    dataset, tags, schema = made(emulator, name)
    assert (tags["unifiedProfile"], tags["unifiedIdentity"]) == (["enabled:true"], ["enabled:true"])
    assert schema["meta:immutableTags"] == ["union"]
    write(scores(spark, ("b@x", 1.0)), None, "append", create_dataset=name, **PROFILE)
    write(scores(spark, ("c@x", 2.0)).select("SCORE", "email"), dataset)
    write(scores(spark, ("d@x", 3.0)).select(F.struct("*").alias("_emulator")), dataset)
    rows = [row["_emulator"] for path in emulator.files(dataset) for row in pq.read_table(path).to_pylist()]
    assert rows == [{"email": f"{who}@x", "score": score} for who, score in zip("abcd", [0.5, 1.0, 2.0, 3.0])]


def test_nothing_is_enabled_unasked(spark, emulator):
    name = unique()
    frame = spark.sql("SELECT 7L AS customer, 'mine' AS personID")
    write(frame, create_dataset=name, xdm_class="profile", identity="CUSTOMER:crmid")
    dataset, tags, schema = made(emulator, name)
    assert "unifiedProfile" not in tags and "meta:immutableTags" not in schema
    assert emulator.stored(dataset, "_emulator") == [{"customer": "7", "personID": "mine"}]
    with fails("`enable-profile` is for a new dataset", "not enabled"):
        write(frame, dataset, enable_profile=True)
    with fails("`_emulator.customer` in CRMID"):
        write(frame, dataset, identity="customer:Email")
    other = unique()
    write(frame.drop("personID"), create_dataset=other, schema_id=schema["$id"], enable_profile=True)
    assert made(emulator, other)[2]["$id"] == schema["$id"] and made(emulator, other)[2]["version"] == "1.1"


def test_events_keep_their_standard_columns_at_the_root(spark, emulator):
    name, identities = unique(), "map('ECID', array(named_struct('id', '1', 'primary', true))) AS identityMap"
    frame = spark.sql(f"SELECT 'e' AS _id, now() AS timestamp, 'scored' AS eventType, {identities}, 1.5D AS score")
    write(frame, create_dataset=name, xdm_class="event", enable_profile=True)
    assert read(spark, table=name).columns == ["_id", "eventType", "timestamp", "identityMap", "_emulator"]
    with fails("over 10000", "`eventType`"):
        write(frame.withColumn("eventType", F.lit("x" * 10_000)), table=name)
    with fails("`_id`", "uuid()"):
        write(frame.drop("_id"), create_dataset=unique(), xdm_class="event")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"identity": "email:Mail"}, ["'Mail'", "Email"]),
        ({"identity": "mail:Email"}, ["`mail`", "email, score"]),
        ({"identity": "email"}, ["email:Email"]),
        ({"identity": None}, ["primary identity"]),
        ({"xdm_class": "adhoc"}, ["profile or event"]),
        ({"xdm_class": "event", "upsert": True}, ["events cannot"]),
        ({"enable_profile": False, "upsert": True}, ["cannot be undone"]),
        ({"schema_id": "https://ns.adobe.com/emulator/schemas/absent"}, ["`schema-id`"]),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(spark, emulator, options, words):
    with fails(*words):
        write(scores(spark, ("a@x", 1.0)), create_dataset=unique(), **{**PROFILE, **options})
    assert not changes(emulator)


@pytest.mark.parametrize(
    ("value", "namespace", "words"),
    [
        ("NULL", "Email", ["`_emulator.email` is null"]),
        ("' '", "Email", ["is empty"]),
        ("repeat('x', 1025)", "Email", ["1,024"]),
        ("repeat('1', 37)", "ECID", ["38 digits", "'111"]),
    ],
)
def test_a_bad_identity_in_the_last_row_enables_nothing(spark, emulator, value, namespace, words):
    before = resources(emulator)
    frame = spark.range(0, 9, 1, 3).selectExpr(f"IF(id = 8, {value}, lpad(id, 38, '0')) AS email")
    with fails(*words):
        write(frame, create_dataset=unique(), **{**PROFILE, "identity": f"email:{namespace}"})
    assert resources(emulator) == before and not emulator.log("^PATCH|/import/")


def mapped_events(spark, id, *entries):
    """A good event, and then one with this id and these entries for its `identityMap`."""
    rows = [("good", {"Email": [("a@x", True)], "Phone": [("1", False)]}), (id, {"Email": list(entries)})]
    schema = "_id string, identityMap map<string, array<struct<id: string, primary: boolean>>>"
    return spark.createDataFrame(rows, schema).withColumn("timestamp", F.current_timestamp())


@pytest.mark.parametrize(
    ("id", "entries", "words"),
    [
        ("2024-01-31 12:00", [("b@x", True)], ["'2024-01-31 12:00'", "URI reference", "id-check"]),
        ("e", [("b@x", None), ("", True)], ["`identityMap` has 0 entries"]),
        ("e", [("b@x", True), ("c@x", True)], ["`identityMap` has 2 entries"]),
    ],
)
def test_an_event_that_profile_would_drop_enables_and_uploads_nothing(spark, emulator, id, entries, words):
    name, options = unique(), {"xdm_class": "event", "enable_profile": True}
    bad, before = mapped_events(spark, id, *entries).coalesce(1), resources(emulator)
    with fails(*words):
        write(bad, create_dataset=name, **options)
    assert resources(emulator) == before and not emulator.log("^PUT|^PATCH .*schemas")
    write(mapped_events(spark, "e", ("b@x", True)), create_dataset=name, **options)
    emulator.clear_log()
    with fails(*words):
        write(bad, table=name)
    assert not emulator.log("^PUT")


def test_any_event_may_go_to_a_plain_dataset_and_any_id_on_request(spark, emulator):
    for entry, options in [(("b@x", False), {}), (("b@x", True), {"enable_profile": True, "id_check": False})]:
        write(mapped_events(spark, "a b", entry), create_dataset=(name := unique()), xdm_class="event", **options)
        assert emulator.stored(made(emulator, name)[0], "_id") == ["a b", "good"]


def test_a_row_that_profile_would_drop_is_refused(spark, emulator):
    def frame(length):
        return spark.sql(f"SELECT 'big@x' AS email, array(repeat('é', {length // 2})) AS notes")

    name = unique()
    write(frame(99_900), create_dataset=name, **PROFILE)
    emulator.clear_log()
    with fails("silently drop", "`_emulator.notes`"):
        write(frame(100_000), table=name)
    with fails("lacks the primary identity"):
        write(frame(2).drop("email"), table=name)
    assert not changes(emulator)


@pytest.mark.parametrize(
    ("fault", "is_enabled"),
    [
        ({"on": "POST .*/dataSets", "do": "status", "status": 403}, False),
        ({"on": "PATCH .*/schemas/", "do": "status", "status": 403}, False),
        ({"on": "PATCH .*/schemas/", "do": "lose-reply"}, True),
        ({"on": "PATCH .*/dataSets/", "do": "status", "status": 200, "body": []}, True),
        ({"on": "^PUT", "do": "status", "status": 400}, True),
        ({"on": "^INGEST", "do": "error", "code": "INGEST-1211-400", "message": "bad luck"}, True),
    ],
)
def test_a_failure_says_exactly_what_is_left(spark, emulator, fault, is_enabled):
    before, name, frame = resources(emulator), unique(), scores(spark, ("a@x", 1.0)).coalesce(1)
    emulator.faults(fault)
    with pytest.raises(Exception, match="QSException") as caught:
        write(frame, create_dataset=name, max_retries=0, job_timeout=2, **PROFILE)
    left, message = resources(emulator) - before, str(caught.value)
    assert sorted(path.parent.name for path in left) == ["descriptors", "fieldgroups", "schemas"] * is_enabled
    assert all(path.stem in message for path in left) and ("Left behind" in message) == is_enabled
    if is_enabled:
        write(frame, create_dataset=name, schema_id=re.search(r"`schema-id` to (\S+)\.", message)[1], **PROFILE)
        assert made(emulator, name)[1]["unifiedProfile"] == ["enabled:true"]


@pytest.mark.parametrize("options", [{"xdm_class": "profile"}, {}])
def test_forbidden_names_come_with_a_rename_that_works(spark, emulator, options):
    emulator.set(strict_names=True)
    frame = spark.sql("SELECT count(1), 2 AS count_1, 3 AS _x, array(named_struct('a b', 4, 'c', 5L)) AS `my list`")
    before, name = resources(emulator), unique()
    with pytest.raises(Exception, match=r"`count\(1\)`, `_x`, `my list`, `my list.a b`") as caught:
        write(frame, create_dataset=name, **options)
    assert resources(emulator) == before
    cure = re.search(r"\.withColumnRenamed.*", str(caught.value))[0]
    write(eval(f"frame{cure}", {"frame": frame, "col": F.col}), create_dataset=name, **options)
    assert "count_1_2" in read(spark, table=name).schema.simpleString()


def test_partial_ingestion_reports_what_it_dropped(spark, emulator, spark_log):
    dataset = emulator.empty(data.numbers(1), "--required", "k")
    frame = spark.range(100).selectExpr("id", "int(nullif(id % 20, 0)) AS k")
    with fails("ended as failed", "/k is null"):
        write(frame, dataset, max_bad_rows_percent=4)
    write(frame, dataset, max_bad_rows_percent=5)
    assert emulator.stored(dataset) == [n for n in range(100) if n % 20]
    assert re.search("dropped 5 rows of 100.*/k is null", spark_log())
    emulator.faults({"on": "^INGEST", "do": "deduplicate", "rows": 1})
    with fails("ingested 94 rows of 95", "reverted"):
        write(frame.dropna(), dataset, max_bad_rows_percent=50)


def test_a_stream_enables_its_dataset_before_the_first_rows(spark, emulator, tmp_path):
    name, source = unique(), emulator.load(data.numbers(3))
    rows = spark.readStream.format("aep").load(source.id).selectExpr(f"concat('{name}', id) email", "1D score")
    sink = rows.writeStream.format("aep").options(checkpointLocation=str(tmp_path), create_dataset=name, **PROFILE)
    sink.trigger(availableNow=True).start().awaitTermination()
    snapshot(emulator)
    assert profiles(spark, name) == [(f"{name}{n}", 1.0) for n in range(3)]


@every_route
def test_the_snapshot_has_each_profile_once(spark, emulator, route):
    a, b = (f"{prefix}{who}" for prefix in [unique()] for who in "ab")
    first = spark.createDataFrame([(a, 1.0, "gold"), (b, 2.0, "tin")], "email string, score double, tier string")
    write(first, create_dataset=a, upsert=True, **PROFILE)
    snapshot(emulator)
    write(scores(spark, (a, 9.0)), table=a)
    snapshot(emulator)
    assert profiles(spark, a[:-1], route, ["score", "tier"]) == [(a, 9.0, "gold"), (b, 2.0, "tin")]


def test_a_snapshot_that_is_missing_or_has_been_replaced(spark, emulator):
    dev = {"x-sandbox-name": "dev"}
    with fails("no snapshot dataset", "emulator-default-policy (Default Timebased)"):
        read(spark, profile_snapshot="emulator-idle-policy")
    snapshot(emulator, "dev")
    assert "segmentMembership" in read(spark, profile_snapshot="emulator-default-policy", sandbox_name="dev").columns
    second = emulator.load(data.numbers(1), "--sandbox", "dev").id
    tags = emulator.document("datasets", second)["tags"]
    tags["unifiedProfile"] = ["ups_snapshot_type:x", "mergePolicyId: emulator-default-policy"]
    emulator.api("PATCH", f"catalog/dataSets/{second}", json={"tags": tags}, headers=dev)
    assert ids(read(spark, profile_snapshot="default", sandbox_name="dev")) == [0]
    emulator.api("DELETE", f"catalog/dataSets/{second}", headers=dev)


@pytest.mark.once
@pytest.mark.exhaustive
def test_the_example_scores_customers(spark, emulator, tmp_path):
    orders = [{"email": f"example{n % 4}@example.com", "total": n, "timestamp": "2026-01-01"} for n in range(12)]
    (tmp_path / "orders.jsonl").write_text("\n".join(map(json.dumps, orders)))
    submit(ROOT / "examples/score_customers.py", emulator.load(tmp_path / "orders.jsonl").id, unique())
    snapshot(emulator)
    expected = [(f"example{n}@example.com", 12.0 + 3 * n, n + 1) for n in range(4)]
    assert profiles(spark, "example", columns=["lifetimeValue", "valueQuartile"]) == expected
