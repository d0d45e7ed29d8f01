"""Under any fault: the right answer or a clear error."""

import threading
import time
import urllib.request

import pytest

from support import data
from support.checks import eventually, fails, ids, read, ui_metrics, usage, write
from support.emulator import unique

# Spark pauses on the first row.
SLOW = "id > 0 OR java_method('java.lang.Thread', 'sleep', 3000L) IS NOT NULL"
PASSING = [
    {"do": "cut"},
    {"do": "cut-reply"},
    {"do": "lose-reply"},
    {"do": "status", "status": 500},
    {"do": "status", "status": 503},
    {"do": "html", "status": 200},
    {"do": "html", "status": 502},
    {"do": "hang", "seconds": 30},
]
passing_faults = pytest.mark.parametrize("fault", PASSING, ids=lambda fault: "-".join(map(str, fault.values())))


def once_each(fault, *patterns):
    return [{"on": pattern, **fault} for pattern in patterns]


@pytest.mark.once
@passing_faults
@pytest.mark.exhaustive(every=3)
def test_every_request_of_a_read_survives(spark, emulator, thousand, fault):
    patterns = ["/dataSets/", "POST .*/queries", "GET .*/queries/", r"/batches\?", "/batches/.*/files", "path="]
    emulator.faults(*once_each(fault, *patterns))
    assert ids(read(spark, thousand, "ctas", request_timeout=1)) == list(range(1000))
    assert sum(entry.get("fault", False) for entry in emulator.log()) == len(patterns)
    assert len(emulator.log("^JOB")) == 1


@pytest.mark.once
@passing_faults
@pytest.mark.exhaustive(every=3)
def test_every_request_of_a_write_survives(spark, emulator, fault):
    patterns = [
        "POST .*/classes",
        "POST .*/schemas",
        "POST .*/dataSets",
        "POST .*/batches$",
        "^PUT",
        "COMPLETE",
        "GET .*/batches/",
    ]
    emulator.faults(*once_each(fault, *patterns))
    name = unique()
    write(spark.range(0, 50, 1, 2), create_dataset=name, request_timeout=1)
    assert sum(entry.get("fault", False) for entry in emulator.log()) == len(patterns)
    assert ids(read(spark, table=name)) == list(range(50))
    assert len(emulator.api("GET", "catalog/batches", params={"dataSet": next(iter(emulator.named(name)))})) == 1


def test_retry_after_is_honoured_and_tries_are_bounded(spark, emulator, thousand, spark_log):
    body = {"error_code": "429050", "message": "Too many requests"}
    emulator.faults({"on": "/dataSets/", "do": "status", "status": 429, "retry_after": 1, "body": body, "times": 9})
    with fails("429050", "request id", thousand.id, "Gave up after 2 tries", "max-retries"):
        read(spark, thousand, max_retries=1)
    assert len(emulator.log("/dataSets/")) == 2 and "trying again in 1." in spark_log()


@pytest.mark.parametrize("fault", ["cut", "cut-reply", "lose-reply"])
def test_a_result_cut_before_spark_has_rows_is_fetched_again(spark, emulator, thousand, fault):
    emulator.faults({"on": "^SQL", "do": fault})
    assert ids(read(spark, thousand)) == list(range(1000))


def test_a_result_cut_later_fails_the_task(spark, emulator):
    frame = read(spark, emulator.load(data.numbers(150_000, text=100)))
    emulator.faults({"on": "^SQL", "do": "lose-reply"})
    with fails("Spark already has some rows"):
        frame.write.format("noop").mode("append").save()


def test_the_session_limit_is_waited_out(spark, emulator, thousand):
    emulator.faults({"on": "LOGIN", "do": "error", "code": "58000", "message": "Session Limit Reached"})
    assert read(spark, thousand).count() == 1000
    emulator.set(sessions=0)
    with fails("Session Limit Reached", "num-partitions"):
        read(spark, thousand, max_retries=0).count()


def test_timeouts_suggest_batch_mode_and_are_not_retried(spark, emulator, thousand):
    emulator.faults({"on": "^SQL", "do": "error", "code": "53400", "message": "Statement timeout"})
    with fails("53400", "mode=batch", thousand.id):
        read(spark, thousand).collect()
    emulator.faults({"on": "^SQL", "do": "delay", "seconds": 3})
    with fails("silent for 1 s", "query-timeout", "mode=batch"):
        read(spark, thousand, query_timeout=1).collect()
    assert len(emulator.log("LOGIN")) == 2
    eventually(lambda: emulator.sessions() == 0)


@pytest.mark.parametrize(
    ("fault", "route"),
    [
        ({"on": "^SQL", "do": "hang", "seconds": 5}, "interactive"),
        ({"on": "path=", "do": "hang", "seconds": 3600}, "files"),
    ]
    + [({"on": "^PUT", "do": "hang", "seconds": 3600}, "files")],
)
def test_a_killed_task_stops_waiting(spark, emulator, thousand, target, fault, route):
    handles, failures = usage(spark)[2], []
    emulator.faults(fault)

    def copy():
        spark.sparkContext.setJobGroup("doomed", "", interruptOnCancel=False)
        with pytest.raises(Exception, match="cancelled") as caught:
            write(read(spark, thousand, route, request_timeout=3600), target, request_timeout=3600)
        failures.append(caught)

    thread = threading.Thread(target=copy)
    thread.start()
    eventually(lambda: any(entry.get("fault") for entry in emulator.log()))
    spark.sparkContext.cancelJobGroup("doomed")
    thread.join()
    eventually(lambda: usage(spark)[2] == handles)
    assert failures and set(emulator.statuses(target)) <= {"aborted"}


def test_tokens_that_last_seconds_are_renewed(spark, emulator, thousand, target):
    emulator.set(token_seconds=2, delay_ms=3000)
    secret = {"client_secret": "emulator-client-secret", "scopes": f"openid,{unique()}"}
    frame = read(spark, thousand, num_partitions=2, **secret)
    write(frame, target, **secret)
    assert emulator.stored(target) == ids(frame) == list(range(1000))
    assert len(emulator.log("/ims/token")) >= 2 and not [
        entry for entry in emulator.log() if entry.get("status") == 401
    ]


def test_one_fetch_serves_every_task_and_a_refused_token_is_replaced(spark, emulator, thousand):
    frame = read(spark, thousand, num_partitions=4, client_secret="emulator-client-secret", scopes=unique())
    assert len(ids(frame)) == 1000 and len(emulator.log("/ims/token")) == 1
    emulator.faults({"on": "LOGIN", "do": "error", "code": "28P01", "message": "Invalid token"})
    assert frame.count() == 1000 and len(emulator.log("/ims/token")) == 2
    with fails("invalid_client", "`client-secret`"):
        read(spark, thousand, client_secret="wrong", scopes="openid")


@pytest.fixture(scope="module")
def bulky(server):
    return server.load(data.numbers(45_000, text=1000))


def test_a_slow_consumer_spools_and_frees_the_server(spark, emulator, bulky):
    url = f"{emulator.url}/emulator/sessions"

    def after_the_server_is_done(rows):
        first = next(rows)
        while urllib.request.urlopen(url).read() != b"0":
            time.sleep(0.05)
        return [first.id, *(row.id for row in rows)]

    frame = read(spark, bulky)
    assert sorted(frame.rdd.mapPartitions(after_the_server_is_done).collect()) == list(range(45_000))
    assert frame.where(SLOW).select("text").tail(1)
    assert int(ui_metrics(spark)["bytes spooled"]) > 10_000_000


def test_a_full_disk_is_a_clear_error(spark, emulator, bulky, target, tiny_disk):
    (tiny_disk / "other").write_bytes(bytes(99 << 20))
    with fails("No space left", "spool-dir"):
        read(spark, bulky, spool_dir=tiny_disk).where(SLOW).collect()
    with fails("No space left", "spool-dir"):
        write(spark.read.parquet(bulky.path), target, spool_dir=tiny_disk)
    assert emulator.stored(target) == []
