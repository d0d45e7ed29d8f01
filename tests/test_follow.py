"""Increments and streams by Delta's options, and what they say of rows that were removed."""

import datetime as dt
import re
import time
import zoneinfo

import pyarrow as pa
import pytest

from support import ways
from support.checks import fails, ids, read, write


def load(emulator, dataset, *numbers):
    for number in numbers:
        emulator.load(pa.table({"id": [number]}), into=dataset)
    return dataset


@pytest.fixture
def dataset(emulator):
    """The ids 0, 1 and 2, each in a batch and a snapshot of its own."""
    return load(emulator, emulator.load(pa.table({"id": [0]})), 1, 2)


def in_the_sessions_zone(snapshot, later_ms=0):
    instant = dt.datetime.fromtimestamp(0, dt.timezone.utc) + dt.timedelta(milliseconds=snapshot["time"] + later_ms)
    return instant.astimezone(zoneinfo.ZoneInfo("America/New_York")).strftime("%Y-%m-%d %H:%M:%S.%f")


def run_stream(spark, dataset, checkpoint, **options):
    """The ids that one more run gives."""
    found, rows = [], spark.readStream.format("aep").options(**options).load(dataset.id)
    writer = rows.writeStream.foreachBatch(lambda frame, _: found.extend(ids(frame)))
    writer.option("checkpointLocation", str(checkpoint)).trigger(availableNow=True).start().awaitTermination()
    return sorted(found)


def named_as_removed(log):
    return {id for line in re.findall("by `_batch_id`: (.*)", log) for id in re.findall(r"\w{24}", line)}


def batch_ids(emulator, dataset):
    return [batch["id"] for batch in emulator.data_batches(dataset)]


def test_a_range_of_times_or_versions_includes_both_ends(spark, emulator, spark_log, dataset):
    first, second, third = emulator.snapshots(dataset)
    for options, expected in [
        ({"startingVersion": first["id"], "endingVersion": second["id"]}, [0, 1]),
        ({"startingVersion": third["id"]}, [2]),
        ({"startingTimestamp": "2001-01-01", "endingTimestamp": "2999-01-01"}, [0, 1, 2]),
        ({"startingTimestamp": in_the_sessions_zone(second), "endingTimestamp": in_the_sessions_zone(second)}, [1]),
        (
            {"startingTimestamp": in_the_sessions_zone(first, 1), "endingTimestamp": in_the_sessions_zone(second, -1)},
            [],
        ),
        ({"endingTimestamp": "2001-01-01"}, []),
    ]:
        assert ids(ways.load(spark, dataset, options)) == ways.read_stream(spark, dataset, options) == expected, options
    assert "WARN query" not in spark_log()


def test_a_start_that_the_history_lacks_is_refused(spark, dataset):
    with fails("no snapshot has that id"):
        read(spark, dataset, startingVersion=0).count()
    with pytest.raises(Exception, match="no snapshot has that id"):
        ways.read_stream(spark, dataset, {"startingVersion": 0})
    with fails("both given"):
        read(spark, dataset, startingVersion=0, startingTimestamp="2001-01-01")


@pytest.mark.both
def test_a_stream_that_starts_at_latest_knows_only_its_own_rows(spark, emulator, dataset, tmp_path):
    def run():
        return run_stream(spark, dataset, tmp_path, startingVersion="latest", **{"on-removal": "fail"})

    assert run() == []
    load(emulator, dataset, 3)
    # The first micro-batch runs again, as after a crash.
    for commit in (tmp_path / "commits").glob("*0*"):
        commit.unlink()
    assert run() == [3]
    spark.sql(f"DELETE FROM aep.prod.{dataset.name} WHERE id < 3")
    load(emulator, dataset, 4)
    assert run() == [4]
    spark.sql(f"DELETE FROM aep.prod.{dataset.name} WHERE id = 3")
    with pytest.raises(Exception, match=f"on-removal.*: {batch_ids(emulator, dataset)[3]}[.]"):
        run()


@pytest.mark.parametrize("physical", [False, True])
@pytest.mark.parametrize("keeps_removed", [False, True])
@pytest.mark.exhaustive(every=3)
def test_a_removal_is_told_once_with_every_id_that_a_copy_may_have(
    spark, emulator, spark_log, dataset, tmp_path, keeps_removed, physical
):
    emulator.set(increments_keep_removed=keeps_removed, physical_batch_ids=physical)
    assert run_stream(spark, dataset, tmp_path) == [0, 1, 2]
    start = emulator.snapshots(dataset)[-1]["id"]
    emulator.compact(dataset)
    load(emulator, dataset, 3)
    assert run_stream(spark, dataset, tmp_path) == [3] and not named_as_removed(spark_log())
    for number in [4, 5]:
        write(spark.range(number, number + 1), dataset, "overwrite")
    *gone, _ = batch_ids(emulator, dataset)
    with pytest.raises(Exception, match="on-removal"):
        run_stream(spark, dataset, tmp_path, **{"on-removal": "fail"})
    assert run_stream(spark, dataset, tmp_path) == [4, 5] and named_as_removed(spark_log()) == set(gone)
    load(emulator, dataset, 6)
    assert run_stream(spark, dataset, tmp_path, **{"on-removal": "fail"}) == [6]
    told = len(spark_log())
    assert ids(read(spark, dataset, start_snapshot_id=start)) == [5, 6]
    assert named_as_removed(spark_log()[told:]) == set(gone[:3])
    with fails("on-removal", gone[0]):
        read(spark, dataset, start_snapshot_id=start, on_removal="fail").groupBy("id").count().collect()


@pytest.mark.parametrize("has_columns", [True, False])
def test_a_revert_that_catalog_does_not_show_yet_is_told(spark, emulator, spark_log, dataset, has_columns):
    emulator.set(revert_delay_ms=60_000, batch_columns=has_columns)
    start, (first, *_) = emulator.snapshots(dataset)[-1]["id"], batch_ids(emulator, dataset)
    emulator.api("POST", f"import/batches/{first}", params={"action": "REVERT"})
    assert ids(read(spark, dataset, start_snapshot_id=start)) == [] and "were removed from" in spark_log()
    assert named_as_removed(spark_log()) == ({first} if has_columns else set())


def test_a_quiet_night_warns_of_nothing_and_asks_nothing_more(spark, emulator, spark_log):
    events = emulator.load(pa.table({"id": [0], "timestamp": [dt.datetime(2026, 1, 1)]}))
    time.sleep(0.01)
    quiet = read(spark, events, startingTimestamp=dt.datetime.now(dt.timezone.utc).isoformat())
    assert quiet.collect() == [] and quiet.count() == 0 and "WARN query" not in spark_log()
    start = emulator.snapshots(events)[0]["id"]
    emulator.load(pa.table({"id": [1]}), into=events)
    emulator.clear_log()
    assert ids(read(spark, events, start_snapshot_id=start)) == [1]
    assert len(emulator.log("^SQL")) == 2 and len(emulator.log("catalog/batches")) == 1
