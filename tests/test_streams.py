"""Structured Streaming, in and out."""

import json
import os
import signal

import pytest

from support import data
from support.checks import conf, eventually, fails, ids, read, write
from support.sessions import submit

COPY_STREAM = """
import sys
from pyspark.sql import SparkSession
source, target, checkpoint = sys.argv[1:]
frame = SparkSession.builder.getOrCreate().readStream.format("aep").load(source)
frame.writeStream.format("aep").option("checkpointLocation", checkpoint).start(target).awaitTermination()
"""


def copy(spark, source, target, checkpoint, trigger="availableNow", **options):
    """Runs until nothing is left, and gives the rows of each micro-batch."""
    writer = spark.readStream.format("aep").options(**options).load(source.id).writeStream.format("aep")
    query = writer.option("checkpointLocation", str(checkpoint)).trigger(**{trigger: True}).start(target.id)
    query.awaitTermination()
    return [progress["numInputRows"] for progress in query.recentProgress if progress["numInputRows"]]


def forget_commit(checkpoint, epoch):
    """What a crash between the sink's commit and Spark's leaves behind."""
    for path in (checkpoint / "commits").glob(f"*{epoch}*"):
        path.unlink()


@pytest.mark.parametrize("mode", ["interactive", "batch"])
def test_a_stream_follows_snapshots_across_restarts(spark, emulator, target, tmp_path, mode):
    source = emulator.empty(data.numbers(1))
    assert copy(spark, source, target, tmp_path, mode=mode) == []
    for start, stop in [(0, 1), (1, 3)]:
        emulator.load(data.numbers(stop, start), into=source)
    assert copy(spark, source, target, tmp_path, mode=mode) == [3]
    for start, stop in [(3, 7), (7, 12)]:
        emulator.load(data.numbers(stop, start), into=source)
    assert copy(spark, source, target, tmp_path, mode=mode) == [9]
    assert copy(spark, source, target, tmp_path, mode=mode) == []
    assert emulator.stored(target) == list(range(12)) and emulator.statuses(target) == ["success"] * 2


@pytest.mark.parametrize(("trigger", "sizes"), [("availableNow", [2, 1]), ("once", [3])])
def test_a_limit_on_snapshots_yields_to_trigger_once(spark, emulator, target, tmp_path, trigger, sizes):
    source = emulator.load(data.numbers(1))
    copy(spark, source, target, tmp_path)
    for start in [1, 2, 3]:
        emulator.load(data.numbers(start + 1, start), into=source)
    assert copy(spark, source, target, tmp_path, trigger, maxSnapshotsPerTrigger=2) == sizes
    assert emulator.stored(target) == [0, 1, 2, 3]


@pytest.mark.parametrize("mode", ["interactive", "batch"])
def test_a_stream_gives_each_added_row_once_across_compactions_and_overwrites(spark, emulator, target, tmp_path, mode):
    source = emulator.load(data.numbers(2))
    copy(spark, source, target, tmp_path, mode=mode)
    emulator.compact(source)
    assert copy(spark, source, target, tmp_path, mode=mode) == []
    write(spark.range(2, 3), source)
    emulator.compact(source, "success")
    write(spark.range(3, 4), source)
    write(spark.range(4, 8), source, "overwrite")
    assert copy(spark, source, target, tmp_path, mode=mode) == [6]
    assert emulator.stored(target) == list(range(8))


def test_an_increment_leaves_out_a_compaction(spark, emulator):
    source = emulator.load(data.numbers(2))
    start = read(spark, query=f"SELECT snapshot_id FROM (SELECT history_meta('{source.name}'))").first()[0]
    emulator.load(data.numbers(3, 2), into=source)
    emulator.compact(source)
    emulator.load(data.numbers(4, 3), into=source)
    assert ids(read(spark, source, start_snapshot_id=start)) == [2, 3]


def test_an_expired_snapshot_is_an_error(spark, emulator, target, tmp_path):
    source = emulator.load(data.numbers(1))
    copy(spark, source, target, tmp_path)
    for start in [1, 2]:
        emulator.load(data.numbers(start + 1, start), into=source)
    emulator.call("POST", f"emulator/datasets/{source.id}/expire-snapshots")
    with pytest.raises(Exception, match="has expired.*new checkpoint"):
        copy(spark, source, target, tmp_path)
    assert emulator.stored(target) == [0]


def test_checkpoints_have_format_1(spark, emulator, target, tmp_path):
    source = emulator.load(data.numbers(1))
    copy(spark, source, target, tmp_path)
    path = tmp_path / "offsets/0"
    offset = json.loads(path.read_text().splitlines()[-1])
    assert offset == {"version": 1, "dataset": source.id, "snapshot": offset["snapshot"]} and offset["snapshot"] > 0
    with pytest.raises(Exception, match="follows dataset"):
        copy(spark, emulator.load(data.numbers(1)), target, tmp_path)
    path.write_text(path.read_text().replace('"version":1,"dataset"', '"version":2,"dataset"'))
    path.with_name(".0.crc").unlink()
    with pytest.raises(Exception, match="format 2"):
        copy(spark, source, target, tmp_path)


def test_a_replayed_epoch_lands_once(spark, emulator, target, tmp_path):
    source = emulator.load(data.numbers(5))
    emulator.faults({"on": "^INGEST", "do": "error", "code": "INGEST-1211-400", "message": "bad luck"})
    with pytest.raises(Exception, match="bad luck"):
        copy(spark, source, target, tmp_path)
    copy(spark, source, target, tmp_path)
    forget_commit(tmp_path, 0)
    assert copy(spark, source, target, tmp_path) == [5]
    assert emulator.stored(target) == list(range(5)) and emulator.statuses(target) == ["failed", "success"]


@pytest.mark.parametrize("meanwhile", ["compaction", "overwrite"])
def test_a_replayed_epoch_knows_its_batch_after_it_was_superseded(spark, emulator, target, tmp_path, meanwhile):
    source = emulator.load(data.numbers(3))
    emulator.enable_profile(target)
    copy(spark, source, target, tmp_path)
    emulator.compact(target) if meanwhile == "compaction" else write(spark.range(3), target, "overwrite")
    forget_commit(tmp_path, 0)
    assert copy(spark, source, target, tmp_path) == [3]
    assert emulator.stored(target) == [0, 1, 2]


@pytest.mark.parametrize("keys", [["idempotency-key"], ["txnAppId", "txnVersion"]])
def test_foreach_batch_lands_once_with_a_key(spark, emulator, target, tmp_path, keys):
    source, other = emulator.load(data.numbers(3)), emulator.empty(data.numbers(1))

    def save(frame, epoch):
        for dataset in [target, other]:
            frame.write.format("aep").options(**dict.fromkeys(keys, epoch)).save(dataset.id)

    def run():
        writer = spark.readStream.format("aep").load(source.id).writeStream.foreachBatch(save)
        writer.option("checkpointLocation", str(tmp_path)).trigger(availableNow=True).start().awaitTermination()

    run()
    forget_commit(tmp_path, 0)
    emulator.load(data.numbers(5, 3), into=source)
    run()
    assert emulator.stored(target) == emulator.stored(other) == list(range(5))


def test_a_keyed_overwrite_that_landed_short_is_written_again(spark, emulator):
    dataset = emulator.load(data.numbers(2))
    emulator.faults({"on": "^INGEST", "do": "drop-rows", "rows": 1})
    with fails("It was kept"):
        write(spark.range(5, 8, 1, 1), dataset, "overwrite", idempotency_key="night")
    for frame in [spark.range(5, 8), spark.range(99), spark.range(0)]:
        write(frame, dataset, "overwrite", idempotency_key="night")
        assert emulator.stored(dataset) == [5, 6, 7]
    with conf(spark, {"spark.aep.idempotency-key": "night"}), fails("skip every later write"):
        write(spark.range(1), dataset)


def test_a_driver_killed_in_mid_epoch(spark, emulator, target, tmp_path):
    source = emulator.load(data.numbers(100))
    (tmp_path / "stream.py").write_text(COPY_STREAM)
    emulator.faults({"on": "^PUT", "do": "hang", "seconds": 600})
    driver = submit(tmp_path / "stream.py", source.id, target.id, tmp_path / "checkpoint", wait=False)
    try:
        eventually(lambda: emulator.log("^PUT"), 300)
    finally:
        os.killpg(driver.pid, signal.SIGKILL)
        driver.wait()
    assert emulator.statuses(target) == ["loading"] and emulator.stored(target) == []
    emulator.load(data.numbers(150, 100), into=source)
    copy(spark, source, target, tmp_path / "checkpoint")
    assert emulator.stored(target) == list(range(150))
    assert emulator.statuses(target) == ["aborted", "success", "success"]


def test_complete_mode_replaces_and_a_fast_pace_is_warned_of(spark, emulator, target, tmp_path, spark_log):
    source = emulator.load(data.numbers(2))
    emulator.enable_profile(target)
    counts = spark.readStream.table(f"aep.prod.{source.name}").groupBy().count().toDF("id")
    query = (
        counts.writeStream.outputMode("complete")
        .option("checkpointLocation", str(tmp_path))
        .toTable(f"aep.prod.{target.name}")
    )
    eventually(lambda: emulator.stored(target) == [2])
    emulator.load(data.numbers(3), into=source)
    eventually(lambda: emulator.stored(target) == [5])
    query.stop()
    assert "90 batches a day" in spark_log()


@pytest.mark.parametrize(
    ("busy", "mode", "sink"),
    [
        ("history_meta", "interactive", "aep"),
        ("POST .*/queries", "batch", "aep"),
        ("GET .*/queries/", "batch", "aep"),
        ("/schemas/", "interactive", "aep"),
        ("COMPLETE", "interactive", "aep"),
        ("COMPLETE", "interactive", "foreachBatch"),
    ],
)
def test_a_stream_stops_cleanly_whatever_it_waits_for(spark, emulator, target, tmp_path, busy, mode, sink):
    source = emulator.load(data.numbers(3))
    writer = spark.readStream.format("aep").option("mode", mode).load(source.id).writeStream
    writer = writer.option("checkpointLocation", str(tmp_path))
    emulator.faults({"on": busy, "do": "hang", "seconds": 4}, {"on": "^INGEST", "do": "delay", "seconds": 4})
    if sink == "aep":
        query = writer.format("aep").start(target.id)
    else:
        query = writer.foreachBatch(lambda frame, _: write(frame, target)).start()
    eventually(lambda: any(entry.get("fault") for entry in emulator.log(busy)))
    query.stop()
    assert query.exception() is None and emulator.stored(target) == []


def test_a_query_cannot_be_streamed(spark):
    with pytest.raises(Exception, match="follows a table's snapshots"):
        spark.readStream.format("aep").option("query", "SELECT 1").load().writeStream.format(
            "noop"
        ).start().awaitTermination()


@pytest.mark.parametrize("option", ["readChangeFeed", "start-timestamp"])
def test_another_sources_part_of_a_history_is_refused(spark, thousand, option):
    for load in [
        lambda: spark.read.format("aep").option(option, "1").load(thousand.id),
        lambda: spark.readStream.format("aep").option(option, "1").load(thousand.id),
        lambda: spark.read.option(option, "1").table(f"aep.prod.{thousand.name}").collect(),
    ]:
        with fails(option.lower(), "`startingTimestamp`"):
            load()


@pytest.mark.parametrize("physical", [False, True])
def test_a_stream_leaves_out_a_write_that_was_reverted(spark, emulator, target, tmp_path, physical):
    source = emulator.load(data.numbers(1))
    emulator.set(physical_batch_ids=physical)
    copy(spark, source, target, tmp_path)
    write(spark.range(1, 2), source)
    emulator.faults({"on": "^INGEST", "do": "drop-rows", "rows": 1})
    with fails("It was reverted"):
        write(spark.range(2, 5, 1, 1), source)
    write(spark.range(2, 5), source)
    assert copy(spark, source, target, tmp_path) == [4] and emulator.stored(target) == list(range(5))
