"""A tenant that is 100 ms away: few requests, and many of them at a time."""

import statistics

import pytest

from support import data
from support.checks import ids, read, write

pytestmark = pytest.mark.once
BATCHES = 160


@pytest.fixture(scope="module")
def streamed(server):
    """A dataset of one-row batches."""
    server.reset()
    dataset = server.empty(data.numbers(1))
    server.ingest(dataset, (data.numbers(id + 1, id) for id in range(BATCHES)))
    return dataset


def test_a_small_batch_takes_three_requests_with_many_in_flight(spark, streamed, emulator):
    emulator.set(latency_ms=100)
    assert ids(read(spark, streamed, "files")) == list(range(BATCHES))
    requests = emulator.log("/export/")
    assert len(requests) == 3 * BATCHES
    assert statistics.mean(entry["in_flight"] for entry in requests) >= 12


def test_a_count_takes_no_more_and_a_show_only_its_own_batches(spark, streamed, emulator):
    frame = read(spark, streamed, "files")
    assert frame.count() == BATCHES and len(emulator.log("/export/")) == 3 * BATCHES
    emulator.clear_log()
    # The driver also opens the files of a limit, since a task could not make up for one that is short.
    assert len(frame.head(5)) == 5 and len(emulator.log("/export/")) == 4 * 5


def test_every_request_waits_when_one_is_told_to_slow_down(spark, streamed, emulator):
    frame = read(spark, streamed, "files")
    emulator.set(latency_ms=20)
    emulator.faults({"on": "/export/", "do": "status", "status": 429, "retry_after": 2, "skip": 40})
    assert len(ids(frame)) == BATCHES
    requests = emulator.log("/export/")
    [refused] = [entry["arrived"] for entry in requests if entry["status"] == 429]
    # Only those that were already under way arrive during the pause. Hundreds would, if the others went on.
    assert sum(refused < entry["arrived"] < refused + 2000 for entry in requests) < 100


def test_a_task_uploads_several_files_at_a_time(spark, emulator, target):
    emulator.set(latency_ms=100)
    write(spark.range(0, 4000, 1, 1).selectExpr("id", "sha2(string(id), 256) AS text"), target, max_file_bytes=20_000)
    assert max(entry["in_flight"] for entry in emulator.log("^PUT")) > 4
    assert emulator.stored(target) == list(range(4000))


def test_a_long_listing_asks_for_several_pages_at_a_time(spark, emulator, target):
    with emulator.copies(target, 450) as many:
        emulator.set(latency_ms=100)
        names = [row.tableName for row in spark.sql("SHOW TABLES IN aep.prod").collect()]
    assert set(many) <= set(names) and len(set(names)) == len(names)
    assert max(entry["in_flight"] for entry in emulator.log("^GET .*/dataSets")) >= 3
