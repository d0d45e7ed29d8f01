"""Writers that race end in a serial outcome, or in an error that says what is in the dataset."""

import time
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest

from support.checks import eventually, fails, ids, read, write
from support.emulator import Dataset, unique
from support.labels import label

SLOW_UPLOAD = {"on": "^PUT", "do": "delay", "seconds": 3}


@pytest.fixture
def pool():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.fixture
def three(emulator):
    return emulator.load(pa.table({"id": [0, 1, 2]}))


def one(spark, number):
    return spark.range(number, number + 1, 1, 1)


def succeeded(futures):
    """Whether each write did. One that did not has said why."""
    for error in filter(None, (future.exception() for future in futures)):
        assert "another write" in str(error) and "QSException" in str(error), str(error)[:3000]
    return [future.exception() is None for future in futures]


def open_batch(emulator, dataset, **fields):
    body = {"datasetId": dataset.id, "inputFormat": {"format": "parquet"}, **fields}
    return emulator.api("POST", "import/batches", json=body)["id"]


def land(emulator, dataset, batch, number):
    """As another tool would."""
    path = emulator.load(pa.table({"id": [number]})).path
    with open(path, "rb") as file:
        emulator.api("PUT", f"import/batches/{batch}/datasets/{dataset.id}/files/a.parquet", data=file.read())
    emulator.api("POST", f"import/batches/{batch}?action=COMPLETE")
    eventually(lambda: number in emulator.stored(dataset))


def await_open_batch(emulator, dataset):
    eventually(lambda: "loading" in emulator.statuses(dataset))


@pytest.mark.parametrize("has_rows", [True, False])
def test_of_two_overwrites_exactly_one_stays(spark, emulator, pool, has_rows):
    dataset = emulator.load(pa.table({"id": [0]}), *["--empty"] * (not has_rows))
    emulator.faults({**SLOW_UPLOAD, "times": 2})
    outcomes = succeeded([pool.submit(write, one(spark, number), dataset, "overwrite") for number in [1, 2]])
    [stayed] = emulator.stored(dataset)
    assert stayed in [1, 2] and outcomes[stayed - 1]


def test_an_overwrite_that_is_overtaken_while_it_uploads_says_so(spark, emulator, pool, three):
    emulator.faults(SLOW_UPLOAD)
    slow = pool.submit(write, one(spark, 10), three, "overwrite")
    await_open_batch(emulator, three)
    write(one(spark, 20), three, "overwrite")
    with fails("another write began later", "None of this write's rows"):
        slow.result()
    assert emulator.stored(three) == [20]


def test_the_open_batch_of_a_dead_overwrite_can_never_land(spark, emulator, three):
    tags = {"aep-spark/id": ["aep-spark-dead"], "aep-spark/exclusive": ["true"]}
    open_batch(emulator, three, externalId="aep-spark-dead", tags=tags)
    open_batch(emulator, three)
    write(one(spark, 7), three, "overwrite")
    assert emulator.statuses(three) == ["inactive", "aborted", "loading", "success"]


@pytest.mark.parametrize("delayed", ["^PUT", "action=COMPLETE"])
def test_another_tools_overwrite_does_not_stay_beside_ours(spark, emulator, pool, three, delayed):
    """While our COMPLETE is on its way, it is as if Catalog's listing had lagged."""
    replay = {"predecessors": [emulator.batches(three)[0]["id"]], "reason": "replace"}
    theirs = open_batch(emulator, three, replay=replay)
    emulator.faults({"on": delayed, "do": "delay", "seconds": 4})
    ours = pool.submit(write, one(spark, 7), three, "overwrite")
    eventually(lambda: emulator.statuses(three).count("loading") == 2)
    time.sleep(1)
    land(emulator, three, theirs, 50)
    ours.result()
    assert emulator.stored(three) == [7]


@pytest.mark.parametrize("options", [{"save_mode": "ignore"}, {"idempotency_key": "night"}])
def test_writes_that_are_meant_once_land_once(spark, emulator, pool, target, options):
    emulator.faults({"on": "POST .*/import/batches$", "do": "delay", "seconds": 2, "times": 2})
    assert any(succeeded([pool.submit(write, one(spark, 7), target, **options) for _ in range(2)]))
    assert emulator.stored(target) == [7]


def test_an_append_that_an_overwrite_replaces_at_once_has_succeeded(spark, emulator, pool, three):
    emulator.faults({"on": "GET .*/catalog/batches/", "do": "delay", "seconds": 4})
    append = pool.submit(write, one(spark, 7), three)
    eventually(lambda: 7 in emulator.stored(three))
    emulator.catch_up("listing_delay_ms")
    write(one(spark, 8), three, "overwrite")
    append.result()
    assert emulator.stored(three) == [8]


@pytest.mark.parametrize("name", ["scores", "Churn scores"])
def test_writers_that_create_one_name_make_one_dataset(spark, emulator, pool, name):
    name, before = unique(name), len(list(emulator.data.glob("schemas/*")))
    emulator.faults({"on": "POST .*/dataSets", "do": "delay", "seconds": 1, "times": 3})
    assert all(succeeded([pool.submit(write, one(spark, n), None, "append", create_dataset=name) for n in range(3)]))
    assert len(emulator.named(name)) == 1 and ids(read(spark, table=name)) == [0, 1, 2]
    assert len(list(emulator.data.glob("schemas/*"))) <= before + 1


def test_only_one_creator_succeeds_where_the_name_must_be_new(spark, emulator, pool):
    name = unique()
    emulator.faults({"on": "POST .*/dataSets", "do": "delay", "seconds": 1, "times": 2})
    errors = [job.exception() for job in [pool.submit(write, one(spark, n), create_dataset=name) for n in range(2)]]
    assert ids(read(spark, table=name)) == [errors.index(None)] and "already exists" in str(next(filter(None, errors)))


def test_the_empty_dataset_of_a_dead_loser_is_passed_over(spark, emulator):
    name = unique("Two Words")
    write(one(spark, 1), create_dataset=name)
    [winner] = emulator.named(name).values()
    twin = {"name": name, "schemaRef": winner["schemaRef"], "tags": {"aep-spark/created": ["0"]}}
    emulator.api("POST", "catalog/dataSets", json=twin)
    write(one(spark, 2), None, "append", create_dataset=name)
    assert ids(read(spark, table=name)) == [1, 2]


def failing_creator(spark, emulator, pool, *faults):
    name = unique()
    emulator.faults(*faults, {"on": "^INGEST", "do": "error", "code": "INGEST-1211-400", "message": "bad luck"})
    creator = pool.submit(write, one(spark, 1), create_dataset=name)
    return creator, Dataset(*eventually(lambda: emulator.named(name)), name, "")


def test_a_creator_that_fails_keeps_another_writers_rows(spark, emulator, pool):
    creator, made = failing_creator(spark, emulator, pool, {"on": "PATCH .*/dataSets", "do": "delay", "seconds": 4})
    eventually(lambda: "failed" in emulator.statuses(made))
    write(one(spark, 2), made)
    with fails("bad luck", "Left behind", "another writer has batch"):
        creator.result()
    write(one(spark, 3), made)
    assert ids(read(spark, made)) == [2, 3]


def test_nothing_lands_in_a_dataset_that_is_about_to_be_deleted(spark, emulator, pool):
    creator, made = failing_creator(spark, emulator, pool, {"on": "DELETE .*/dataSets", "do": "delay", "seconds": 3})
    eventually(lambda: emulator.log("^PATCH"))
    write(one(spark, 2), None, "append", create_dataset=made.name)
    assert "bad luck" in str(creator.exception()) and ids(read(spark, table=made.name)) == [2]


@pytest.mark.parametrize("way", ["frame", "subquery", "rdd", "query", "stored table"])
@pytest.mark.exhaustive(every=3)
def test_an_append_after_the_read_is_not_replaced_unread(spark, emulator, pool, three, way):
    table = f"aep.prod.{three.name}"
    if way == "stored table":
        spark.sql(f"CREATE TABLE {(table := unique())} USING aep OPTIONS ('dataset-id' '{three.id}')")
    source = read(spark, query=f"SELECT id FROM {three.name}") if way == "query" else read(spark, three)

    def rewrite():
        frame = spark.createDataFrame(source.select("id").rdd, source.schema) if way == "rdd" else source
        if way == "subquery":
            spark.sql(f"INSERT OVERWRITE {table} SELECT id + (SELECT count(*) FROM {table}) FROM range(0, 1, 1, 1)")
        elif way == "stored table":
            spark.sql(f"INSERT OVERWRITE {table} SELECT id + 10 FROM {table}")
        else:
            write(frame.selectExpr("id + 10 AS id"), three, "overwrite")

    emulator.faults({"on": "^PUT", "do": "delay", "seconds": 2})
    writing = pool.submit(rewrite)
    await_open_batch(emulator, three)
    emulator.load(pa.table({"id": [5]}), into=three)
    with fails("reads the dataset that it overwrites", "Nothing was written"):
        writing.result()
    assert emulator.stored(three) == [0, 1, 2, 5]
    rewrite()
    assert emulator.stored(three) == ([4] if way == "subquery" else [10, 11, 12, 15])


@pytest.mark.parametrize("keep", ["id >= 0", "sin(id) > 1"])
@pytest.mark.parametrize("route, caches", [("interactive", True), ("copy", False)])
def test_rows_from_before_an_append_do_not_replace_it(spark, emulator, three, route, caches, keep):
    frame = read(spark, three, route)
    assert ids(frame.cache() if caches else frame) == [0, 1, 2]
    emulator.load(pa.table({"id": [5]}), into=three)
    try:
        with fails("reads the dataset that it overwrites"):
            write(frame.where(keep), three, "overwrite")
        assert ids(frame) == emulator.stored(three) == [0, 1, 2, 5]
        write(frame.where(keep), three, "overwrite")
    finally:
        frame.unpersist()
    assert emulator.stored(three) == ([0, 1, 2, 5] if keep == "id >= 0" else [])


def test_a_frame_that_reads_afresh_or_reads_another_dataset_has_no_conflict(spark, emulator, three):
    frame, other = read(spark, three), read(spark, emulator.load(pa.table({"id": [9]})), "copy")
    assert ids(frame.union(other)) == [0, 1, 2, 9]
    emulator.load(pa.table({"id": [5]}), into=three)
    write(frame.union(other), three, "overwrite")
    assert emulator.stored(three) == [0, 1, 2, 5, 9]


def test_a_write_that_is_cancelled_while_it_waits_ends_and_opens_nothing(spark, emulator, pool, target):
    emulator.faults({"on": "^INGEST", "do": "delay", "seconds": 8})
    write(one(spark, 1), target, wait=False)
    emulator.catch_up("listing_delay_ms")

    def overwrite():
        spark.sparkContext.setJobGroup("waiting", "", True)
        write(one(spark, 2), target, "overwrite")

    waiting = pool.submit(overwrite)
    eventually(lambda: spark.sparkContext.statusTracker().getJobIdsForGroup("waiting"))
    emulator.clear_log()
    eventually(lambda: emulator.log("catalog/batches"))
    spark.sparkContext.cancelJobGroup("waiting")
    assert "cancelled" in str(waiting.exception()) and emulator.statuses(target) == ["staging"]
    eventually(lambda: emulator.stored(target))
    time.sleep(2)
    assert emulator.statuses(target) == ["success"]


def test_overwrites_of_the_past_are_no_rivals_of_a_write_for_an_empty_dataset(spark, emulator, target):
    for rows in [1, 2, 0]:
        write(spark.range(rows), target, "overwrite")
    write(spark.range(7, 8), target, "ignore")
    assert emulator.stored(target) == [7]


def run_batches(spark, target, folder, write_batch):
    """Gives `write_batch` the one micro-batch of another source's stream, joined with a broadcast of `target`."""
    spark.range(3).write.parquet(str(folder / "rows"))
    rows = spark.readStream.schema("id long").parquet(str(folder / "rows"))
    joined = rows.join(read(spark, target).selectExpr("id", "id AS old").hint("broadcast"), "id", "left")
    writer = joined.writeStream.foreachBatch(lambda batch, _: write_batch(batch.selectExpr("old AS id")))
    writer.option("checkpointLocation", str(folder / "state")).trigger(availableNow=True).start().awaitTermination()


@pytest.mark.both
def test_a_micro_batch_reads_what_its_stream_has_broadcast(spark, emulator, three, tmp_path):
    def overwrite_after_an_append(rows):
        emulator.load(pa.table({"id": [5]}), into=three)
        write(rows, three, "overwrite")

    with fails("reads the dataset that it overwrites"):
        run_batches(spark, three, tmp_path / "raced", overwrite_after_an_append)
    assert emulator.stored(three) == [0, 1, 2, 5]
    run_batches(spark, three, tmp_path / "alone", lambda rows: write(rows, three, "overwrite"))
    assert emulator.stored(three) == [0, 1, 2]
    label(emulator, three, "C1")
    other = emulator.empty(pa.table({"id": [0]}))
    with fails("lacks the labels C1"):
        run_batches(spark, three, tmp_path / "labels", lambda rows: write(rows, other, inherit_labels=True))
