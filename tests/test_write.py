"""Writes. What landed is read with pyarrow or plain Spark, never with the connector alone."""

import decimal
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

from support import data
from support.checks import assert_same, conf, eventually, every_route, fails, ids, read, texts, ui_metrics, write
from support.emulator import unique


def doomed(spark):
    """One task succeeds, and the other fails."""
    return spark.range(0, 10, 1, 2).selectExpr("IF(id = 9, CAST(raise_error('doomed') AS LONG), id) AS id")


def test_every_type_at_every_depth(spark, emulator, awkward):
    dataset, frame = emulator.empty(awkward.path), spark.read.parquet(awkward.path)
    write(frame.repartition(3), dataset)
    assert_same(spark.read.parquet(*emulator.files(dataset)), frame)
    assert pq.read_schema(emulator.files(dataset)[0]).field("t").type == data.TIME


def test_save_modes(spark, emulator, target):
    write(spark.range(2), target, "ignore")
    write(spark.range(2, 4), target)
    write(spark.range(4, 6), target, "append")
    write(spark.range(99), target, "ignore")
    assert emulator.stored(target) == list(range(6))
    write(read(spark, target).selectExpr("id + 10 AS id"), target, "overwrite")
    assert emulator.stored(target) == ids(read(spark, target)) == list(range(10, 16))
    write(spark.range(0), target, "overwrite")
    assert emulator.stored(target) == ids(read(spark, target, "files")) == []


def test_an_overwrite_of_part_of_a_dataset_is_refused(spark, emulator):
    dataset = emulator.load(data.numbers(3))
    frame, table = spark.sql("SELECT 7L AS id, 1 AS k"), f"aep.prod.{dataset.name}"

    def writer():
        return frame.write.format("aep").mode("overwrite")

    with fails("=dynamic", "replaces every row"):
        writer().partitionBy("k").option("partitionOverwriteMode", "DYNAMIC").save(dataset.id)
    with fails("replaces every row"):
        writer().option("replaceUsing", "k").save(dataset.id)
    with fails("only whole batches"):
        frame.writeTo(table).option("replaceWhere", "k = 1").overwrite(F.lit(True))
    read(spark, dataset, batch_id=emulator.batches(dataset)[0]["id"]).createOrReplaceTempView("one_batch")
    with fails("`batch-id`", "replaces every row"):
        spark.sql("INSERT OVERWRITE one_batch VALUES (7, 1)")
    with conf(spark, {"spark.sql.sources.partitionOverwriteMode": "dynamic"}):
        with fails("`partitionBy`", "replaces every row"):
            writer().partitionBy("k").save(dataset.id)
        assert emulator.stored(dataset) == [0, 1, 2] and not emulator.log("/import/")
        writer().partitionBy("k").mode("append").save(dataset.id)
        assert emulator.stored(dataset) == [0, 1, 2, 7]
        writer().partitionBy("k").option("partitionOverwriteMode", "static").save(dataset.id)
        writer().save(dataset.id)
    assert emulator.stored(dataset) == [7]


@pytest.mark.once
def test_overwrite_replaces_more_batches_than_fill_a_page(spark, emulator, target):
    first = emulator.load(data.numbers(1), into=target)
    for _ in range(104):
        emulator.load(first.path, into=target)
    write(spark.range(5, 6), target, "overwrite")
    assert emulator.stored(target) == [5]


def test_an_empty_frame_opens_no_batch(spark, emulator, target):
    write(spark.range(0, 100, 1, 4).where("id < 0"), target)
    assert not emulator.log("/import/")
    write(spark.range(0, 100, 1, 4).where("id = 1"), target)
    assert len(emulator.log("^PUT")) == 1


@pytest.mark.parametrize("mode", ["append", "overwrite"])
def test_a_failed_job_changes_nothing(spark, emulator, target, mode):
    write(spark.range(100, 101), target)
    with pytest.raises(Exception, match="doomed"):
        write(doomed(spark), target, mode)
    assert emulator.stored(target) == [100] and "loading" not in emulator.statuses(target)


@every_route
def test_a_created_dataset_reads_back_with_the_same_columns(spark, emulator, awkward, route, spark_log):
    name, frame = unique(), spark.read.parquet(awkward.path)
    write(frame, create_dataset=name)
    assert_same(read(spark, None, route, table=name), frame)
    assert next(iter(emulator.named(name))) in spark_log()


def test_a_name_in_use_follows_the_save_mode(spark):
    name = unique("Two Words")
    write(spark.range(1), create_dataset=name)
    with fails("already exists", "save mode"):
        write(spark.range(1), create_dataset=name)
    for mode, expected in [("ignore", [0]), ("append", [0, 5]), ("overwrite", [5])]:
        write(spark.range(5, 6), None, mode, create_dataset=name)
        assert ids(read(spark, table=name)) == expected


def test_an_id_as_the_name_lends_its_schema(spark, emulator, target):
    write(spark.range(2), create_dataset=target.id)
    [made] = emulator.named(target.id).values()
    assert made["schemaRef"] == emulator.named(target.name)[target.id]["schemaRef"]
    assert (ids(read(spark, table=target.id)), emulator.stored(target)) == ([0, 1], [])


def test_a_failed_write_leaves_no_half_made_dataset(spark, emulator):
    def resources():
        return [sorted((emulator.data / kind).glob("*.json")) for kind in ["classes", "schemas", "datasets"]]

    before = resources()
    with pytest.raises(Exception, match="doomed"):
        write(doomed(spark), create_dataset=unique())
    emulator.faults({"on": "POST .*/dataSets", "do": "status", "status": 403})
    with fails("creating the dataset"):
        write(spark.range(1), create_dataset=unique())
    assert resources() == before


def test_a_subset_in_another_order_is_widened(spark, emulator):
    dataset = emulator.empty(pa.table({"id": [1], "s": [{"a": 1, "b": 1.0, "c": "x"}], "unused": ["x"]}))
    frame = spark.sql("SELECT named_struct('C', 7, 'b', 0.5F, 'a', 2Y) AS S, 3 AS ID, NULL AS unused")
    write(frame, dataset)
    assert pq.read_table(emulator.files(dataset)[0]).to_pylist() == [
        {"s": {"c": "7", "b": 0.5, "a": 2}, "id": 3, "unused": None}
    ]


def test_every_mismatch_is_listed_before_any_upload(spark, emulator):
    dataset = emulator.event_dataset("_acme", {"score": {"type": "integer", "minimum": 0, "maximum": 100}})
    frame = spark.sql("SELECT 'x' AS _id, named_struct('score', true, 'extra', 1) AS _acme, array(1) AS eventType")
    problems = ["`_acme.score` is bool", "`_acme.extra` is not in", "`timestamp` is required", "`eventType` is array"]
    with fails(*problems, dataset.id):
        write(frame, dataset)
    assert not emulator.log("/import/")


def test_types_that_xdm_lacks(spark, spark_log):
    name = unique()
    columns = (
        "12.34BD price, 123456789012345678BD whole, -1234567890.1234567890123BD fine, 0.5F f, timestamp_micros(-1) t"
    )
    write(spark.sql(f"SELECT {columns}"), create_dataset=name)
    row = read(spark, table=name).withColumn("t", F.expr("unix_micros(t)")).first()
    assert list(row) == [12.34, 123456789012345678, str(decimal.Decimal("-1234567890.1234567890123")), 0.5, -1000]
    assert "compare as text: `fine`" in spark_log()
    with fails("`photo` is binary", "base64"):
        write(spark.sql("SELECT X'00' AS photo"), create_dataset=unique())


@pytest.mark.parametrize(
    ("shape", "files"),
    [
        (lambda frame: frame.coalesce(1), 1),
        (lambda frame: frame.coalesce(2).select("id").where("id >= 0"), 2),
        (lambda frame: frame.hint("coalesce", 3), 3),
        (lambda frame: frame.repartition(4), 4),
    ],
)
def test_the_frames_own_partitioning_sets_the_files(spark, emulator, target, shape, files):
    write(shape(spark.range(0, 400, 1, 40)), target)
    assert len(emulator.log("^PUT")) == files and emulator.stored(target) == list(range(400))


def test_files_roll(spark, emulator, target):
    write(
        spark.range(0, 20_000, 1, 1).selectExpr("id", "sha2(string(id), 256) AS text"), target, max_file_bytes=300_000
    )
    sizes = [upload["received"] for upload in emulator.log("^PUT")]
    assert len(sizes) > 3 and max(sizes) < 300_000
    assert emulator.stored(target) == list(range(20_000))


@pytest.mark.once
def test_five_thousand_partitions_fit_one_batch(spark, emulator, target):
    write(spark.range(0, 5000, 1, 5000), target)
    assert emulator.stored(target) == list(range(5000)) and emulator.statuses(target) == ["success"]


def test_a_frame_past_the_batch_limit_is_refused_early(spark, emulator, target):
    with fails("1 TiB", "in parts"):
        write(spark.range(200_000_000_000), target)
    assert not emulator.log("/import/")


@pytest.mark.parametrize(
    ("fault", "words", "status"),
    [
        ({"do": "error", "code": "INGEST-1211-400", "message": "bad luck"}, ["INGEST-1211-400", "bad luck"], "failed"),
        ({"do": "stall"}, ["stalled", "aborted"], "aborted"),
        ({"do": "drop-rows", "rows": 2}, ["8 rows of 10", "Row is corrupted", "reverted"], "inactive"),
        ({"do": "delay", "seconds": 60}, ["job-timeout", "aborted"], "aborted"),
    ],
)
def test_a_batch_that_does_not_land_whole_throws(spark, emulator, target, fault, words, status):
    emulator.faults({"on": "^INGEST", **fault})
    with fails(*words):
        write(spark.range(0, 10, 1, 1), target, job_timeout=2)
    assert emulator.statuses(target) == [status] and ids(read(spark, target)) == []


def test_row_errors_are_sampled_and_a_failed_overwrite_keeps_the_old_rows(spark, emulator):
    dataset = emulator.load(data.numbers(2), "--required", "id")
    with fails("Row errors", "1555", "/id is null"):
        write(spark.sql("SELECT CAST(NULL AS LONG) AS id"), dataset, "overwrite")
    assert emulator.stored(dataset) == [0, 1]


def test_wait_false_returns_on_acceptance(spark, emulator, target):
    emulator.faults({"on": "^INGEST", "do": "delay", "seconds": 3})
    write(spark.range(3), target, wait=False)
    assert not emulator.log("GET .*/batches/")
    assert eventually(lambda: emulator.stored(target)) == [0, 1, 2]


def test_the_ui_shows_a_writes_metrics(spark, emulator, target):
    emulator.faults({"on": "^PUT", "do": "status", "status": 503})
    write(spark.range(0, 500, 1, 1), target)
    shown = ui_metrics(spark)
    assert (shown["rows written"], shown["upload retries"]) == ("500", "1")
    assert int(shown["bytes sent"]) == emulator.log("^PUT")[-1]["received"]
    assert int(shown["time waiting for uploads (ms)"]) > 0 and shown["time encoding (ms)"].isdigit()


def test_spark_reads_an_uploads_ancient_dates_with_its_strictest_settings(spark, emulator):
    frame = spark.sql("SELECT DATE'1000-01-01' AS day, TIMESTAMP'1500-01-01 00:00:00' AS time")
    dataset = emulator.empty(pa.table({"day": data.DATES[:1], "time": data.TIMES[:1]}))
    emulator.faults({"on": "^INGEST", "do": "delay", "seconds": 600})
    write(frame, dataset, wait=False)
    [upload] = (emulator.data / "uploads" / emulator.batches(dataset)[0]["id"]).iterdir()
    copy = shutil.copy(upload, emulator.folder / f"{unique()}.parquet")
    with conf(spark, {"spark.sql.parquet.datetimeRebaseModeInRead": "EXCEPTION"}):
        assert texts(spark.read.parquet(str(copy))) == texts(frame)
