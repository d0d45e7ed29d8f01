"""Spark's own failures, on local-cluster with two executors of 1 GB."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from support import data
from support.checks import checksum, eventually, ids, read, write
from support.emulator import unique
from support.sessions import SPARK_HOME


def kill_executors(cluster):
    driver = str(cluster._jvm.ProcessHandle.current().pid())
    for pid in subprocess.check_output(["pgrep", "-P", driver, "-f", "CoarseGrainedExecutorBackend"]).split():
        os.kill(int(pid), signal.SIGKILL)


def varying(cluster):
    """Each attempt gives the same ids with other text."""
    return cluster.range(0, 2000, 1, 2).selectExpr("id", "reflect('java.util.UUID', 'randomUUID') AS text")


@pytest.mark.parametrize("same_rows", [True, False])
@pytest.mark.exhaustive(every=2)
def test_executors_killed_after_an_upload(cluster, emulator, target, same_rows):
    frame = cluster.range(0, 2000, 1, 2) if same_rows else varying(cluster)
    emulator.faults({"on": "^PUT", "do": "hang", "seconds": 600, "times": 2})
    with ThreadPoolExecutor() as pool:
        writing = pool.submit(write, frame, target, max_file_bytes=20_000)
        eventually(lambda: sum(entry["fault"] for entry in emulator.log("^PUT")) == 2, 300)
        kill_executors(cluster)
        writing.result()
    assert emulator.stored(target) == list(range(2000))
    assert emulator.statuses(target) == (["success"] if same_rows else ["aborted", "success"])


def test_a_failed_attempt_with_more_files_than_the_winner(cluster, emulator, target):
    def rows(_):
        from pyspark import TaskContext

        first_run = TaskContext.get().attemptNumber() == 0 and not os.path.exists(marker)
        open(marker, "w").close()
        return [(n,) for n in range(9000 if first_run else 10)]

    marker = str(emulator.folder / unique())
    emulator.faults({"on": "^PUT", "do": "status", "status": 400, "skip": 2})
    write(cluster.sparkContext.parallelize([0], 1).flatMap(rows).toDF("id long"), target, max_file_bytes=20_000)
    assert emulator.stored(target) == list(range(10)) and emulator.statuses(target) == ["aborted", "success"]


@pytest.fixture
def second_host(cluster, tmp_path):
    """Spark never speculates on the host of the first attempt, so a worker joins under another loopback address."""
    port = (
        getattr(getattr(cluster._jvm.org.apache.spark.deploy, "LocalSparkCluster$"), "MODULE$")
        .get()
        .get()
        .masterWebUIPort()
    )
    master = requests.get(f"http://127.0.0.1:{port}/json/", timeout=60).json()["url"]
    worker = [SPARK_HOME / "bin/spark-class", "org.apache.spark.deploy.worker.Worker", "--host", "127.0.0.2"]
    process = subprocess.Popen(
        [*worker, "-c", "1", "-m", "1g", "-d", tmp_path, master],
        env={**os.environ, "SPARK_LOCAL_DIRS": str(tmp_path)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    yield
    # A worker that stops gently may start one more executor, which outlives it, and which `kill_executors` would miss.
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@pytest.mark.skipif(sys.platform != "linux", reason="needs the address 127.0.0.2")
def test_a_speculative_attempt_wins(cluster, emulator, target, second_host):
    def straggle(row):
        import time

        from pyspark import TaskContext

        if row == 3 and TaskContext.get().attemptNumber() == 0:
            time.sleep(3600)
        return (row,)

    write(cluster.sparkContext.parallelize(range(4), 4).map(straggle).toDF("id long"), target)
    assert emulator.stored(target) == [0, 1, 2, 3] and emulator.statuses(target) == ["success"]


def test_a_read_cut_in_mid_result_is_run_again(cluster, emulator):
    dataset = emulator.load(data.numbers(150_000, text=100))
    emulator.faults({"on": "^SQL", "do": "lose-reply"})
    assert checksum(read(cluster, dataset)) == checksum(cluster.read.parquet(dataset.path))


def test_a_cancelled_write_leaves_no_rows(cluster, emulator, target):
    def doomed():
        cluster.sparkContext.setJobGroup("doomed", "")
        write(cluster.range(0, 100, 1, 2), target)

    emulator.faults({"on": "^PUT", "do": "hang", "seconds": 600, "skip": 1, "times": 9})
    with ThreadPoolExecutor() as pool:
        writing = pool.submit(doomed)
        eventually(lambda: len(emulator.log("^PUT")) >= 2, 300)
        cluster.sparkContext.cancelJobGroup("doomed")
        assert "cancelled" in str(writing.exception())
    assert emulator.statuses(target) == ["aborted"]


def test_rows_that_arrive_during_a_partitioned_read_are_not_seen(cluster, emulator):
    dataset = emulator.load(data.numbers(1000))
    emulator.faults({"on": "pmod", "do": "delay", "seconds": 2, "skip": 1, "times": 3})
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(ids, read(cluster, dataset, num_partitions=4))
        eventually(lambda: emulator.log("pmod"), 300)
        emulator.load(data.numbers(2000, 1000), into=dataset)
        assert reading.result() == list(range(1000))


@pytest.mark.parametrize("condition", ["id >= 0", "sqrt(id) >= 0"])
@pytest.mark.exhaustive(every=2)
def test_a_lost_shuffle_is_made_again_from_the_same_snapshot(cluster, emulator, condition):
    dataset = emulator.load(data.numbers(100))
    rows = read(cluster, dataset).where(condition)
    assert len(rows.collect()) == 100 and not emulator.log("history_meta")
    shuffled = rows.repartition(2, "id").rdd
    assert shuffled.count() == 100
    emulator.load(data.numbers(200, 100), into=dataset)
    kill_executors(cluster)
    assert shuffled.count() == 100 and len(emulator.log("SNAPSHOT AS OF")) >= 2


def test_a_subquery_that_becomes_a_join_is_pinned_or_the_log_says_why_not(cluster, sessions, emulator):
    rows = read(cluster, emulator.load(data.numbers(3))).where("xxhash64(id) <> 0")
    cluster.range(5).createOrReplaceTempView("five")
    sql = "SELECT id FROM five WHERE id IN (SELECT id FROM {rows})"
    assert ids(cluster.sql(sql, rows=rows)) == [0, 1, 2] and emulator.log("SNAPSHOT AS OF")
    emulator.faults({"on": "history_meta", "do": "error", "code": "42883", "message": "no such function"})
    assert ids(cluster.sql(sql, rows=rows)) == [0, 1, 2]
    assert "is not pinned to one snapshot, since Query Service gives no history" in sessions.log.read_text()


def test_two_writers_at_once_with_short_tokens(cluster, emulator, target):
    emulator.set(token_seconds=2)
    secret = {"client_secret": "emulator-client-secret", "scopes": "openid"}
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda start: write(cluster.range(start, start + 500, 1, 3), target, **secret), [0, 500]))
    assert emulator.stored(target) == ids(read(cluster, target, num_partitions=2, **secret)) == list(range(1000))


@pytest.mark.once
@pytest.mark.exhaustive
def test_ten_million_rows_in_and_out(cluster):
    name = unique()
    frame = cluster.range(0, 10_000_000, 1, 4).selectExpr("id", "named_struct('s', string(id * 7), 'd', id / 3) AS n")
    write(frame, create_dataset=name)
    digest = ["count(*)", "bit_xor(xxhash64(id, n))"]
    for route in ["copy", "files"]:
        assert read(cluster, None, route, table=name).selectExpr(*digest).first() == frame.selectExpr(*digest).first()
