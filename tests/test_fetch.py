"""`to_arrow`, `to_pandas` and `arrow_reader`, against Spark's own way to Arrow."""

import contextlib
import gc
import importlib
import os
import random
import resource
import signal
import sys
import threading
import traceback
from types import SimpleNamespace

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from py4j.java_gateway import JavaMember
from py4j.protocol import Py4JError
from pyspark.sql import Observation
from pyspark.sql import functions as F

import aep_spark
from aep_spark import _direct
from aep_spark._fetch import by_spark
from aep_spark._pandas import from_pandas
from support import data
from support.checks import assert_same, conf, eventually, every_route, fails, read, usage, write


def assert_as_spark(frame, is_direct=True):
    assert (_direct.open_stream(frame) is not None) == is_direct
    ours, theirs = aep_spark.to_arrow(frame), by_spark(frame)
    ours.validate(full=True)
    # As text, NaN equals itself and -0.0 differs from 0.0.
    assert ours.schema == theirs.schema and repr(ours.to_pylist()) == repr(theirs.to_pylist())


def paths(fields, parent=""):
    for field in fields:
        yield f"{parent}`{field.name}`"
        yield from paths(getattr(field.dataType, "fields", []), f"{parent}`{field.name}`.")


@every_route
def test_random_choices_of_fields_equal_sparks_own_table(spark, awkward, route):
    frame, rng = read(spark, awkward, route, partition_bytes=1), random.Random(route)
    assert_as_spark(frame)
    for _ in range(4):
        chosen = rng.sample(list(paths(frame.schema)), rng.randint(1, 5))
        part = frame.selectExpr(*(f"{path} AS c{at}" for at, path in enumerate(chosen)))
        assert_as_spark(part.limit(rng.choice([1, 40, 10**6])) if rng.random() < 0.5 else part)


def test_pushed_plans_are_direct_and_any_other_frame_goes_through_spark(spark, thousand):
    frame = read(spark, thousand)
    assert_as_spark(frame.groupBy("k").count().sort("k"))
    assert_as_spark(frame.where("id < 0"))
    assert_as_spark(frame.selectExpr("xxhash64(id)"), is_direct=False)
    assert_as_spark(spark.range(3).selectExpr("id", "timestamp_seconds(id) AS at"), is_direct=False)
    assert aep_spark.to_pandas(spark.range(0)).shape == (0, 1)


def test_a_reader_takes_what_spark_computes_a_partition_at_a_time(spark, awkward):
    frame = spark.read.parquet(awkward.path).repartition(3).sort("id")
    ours, theirs = aep_spark.arrow_reader(frame).read_all(), by_spark(frame)
    ours.validate(full=True)
    assert ours.schema == theirs.schema and repr(ours.to_pylist()) == repr(theirs.to_pylist())
    reader = aep_spark.arrow_reader(spark.range(0, 10, 1, 2).where("IF(id < 5, true, raise_error('not yet'))"))
    assert reader.read_next_batch()["id"].to_pylist() == [0, 1, 2, 3, 4]
    with pytest.raises(Exception, match="not yet"):
        reader.read_all()


def test_the_row_cap_is_passed_and_a_failure_is_never_a_short_table(spark, emulator):
    dataset = emulator.load(data.numbers(60_000))
    assert sorted(aep_spark.to_arrow(read(spark, dataset))["id"].to_pylist()) == list(range(60_000))
    frame = read(spark, dataset, max_retries=0)
    for fault in [{"do": "cut-reply"}, {"do": "error", "code": "58000", "message": "bad luck"}]:
        emulator.faults({"on": "^SQL", "times": 9, **fault})
        with fails("reading dataset"):
            aep_spark.arrow_reader(frame).read_all()


@pytest.mark.parametrize("is_closed", [False, True])
def test_a_reader_that_is_dropped_or_closed_leaves_nothing_running(spark, emulator, is_closed):
    frame = read(spark, emulator.load(data.numbers(300_000, text=100)), "files")
    before, reader = usage(spark)[2], aep_spark.arrow_reader(frame)
    assert 0 < len(reader.read_next_batch()) < 300_000 and usage(spark)[2] > before
    if is_closed:
        reader.close()
        with pytest.raises(ValueError, match="closed"):
            reader.read_all()
    else:
        del reader
    eventually(lambda: usage(spark)[2] == before)


def test_ctrl_c_cancels_the_job_and_a_long_wait_shows_a_bar(spark, emulator, thousand, monkeypatch, capsys):
    monkeypatch.setattr(_direct, "QUIET_SECONDS", 0)
    monkeypatch.setattr("IPython.get_ipython", lambda: SimpleNamespace(kernel=object()))
    emulator.set(delay_ms=60_000)

    def is_waiting():
        stack = traceback.extract_stack(sys._current_frames()[threading.main_thread().ident])
        return any(call.name == _direct.received.__name__ for call in stack)

    def interrupt():
        # The JVM may start the job before Python has drawn its bar.
        eventually(lambda: emulator.log("^GET .*/queries/") and is_waiting())
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    # Python drops an exception that is raised while it collects garbage, of which earlier tests leave much.
    gc.disable()
    try:
        with pytest.raises(KeyboardInterrupt):
            aep_spark.to_arrow(read(spark, thousand, "copy"))
    finally:
        gc.enable()
    eventually(lambda: emulator.log("^PATCH .*/queries/"))
    assert "aep-spark:" in capsys.readouterr().err


def test_a_job_that_only_imports_ipykernel_logs_no_bar(spark, thousand, monkeypatch, capsys):
    monkeypatch.setattr(_direct, "QUIET_SECONDS", 0)
    importlib.import_module("ipykernel")
    assert len(aep_spark.to_arrow(read(spark, thousand))) == 1000 and "aep-spark:" not in capsys.readouterr().err


def test_what_to_pandas_gives_is_written_back_unchanged(spark, emulator, awkward):
    frame, target = read(spark, awkward), emulator.empty(awkward.path)
    rows = aep_spark.to_pandas(frame)
    assert all(isinstance(kind, pd.ArrowDtype) for kind in rows.dtypes)
    write(from_pandas(spark, rows, frame.schema), target)
    assert_same(read(spark, target), frame)


def test_flattened_columns_have_dotted_names_and_go_back_into_their_structs(spark, emulator):
    given = [{"id": 1, "web": {"page": {"name": "home"}, "tags": ["a"]}}, {"id": 2, "web": None}]
    source = emulator.load(pa.Table.from_pylist(given))
    frame, target = read(spark, source), emulator.empty(source.path)
    rows = aep_spark.to_pandas(frame, flatten=True)
    assert list(rows.columns) == ["id", "web.page.name", "web.tags"]
    write(from_pandas(spark, rows, frame.schema), target)
    assert_same(read(spark, target), frame)


def test_two_columns_of_one_name_keep_their_own_types(spark):
    frame = spark.sql("SELECT '005' AS id, 5L AS id")
    rows = aep_spark.to_pandas(frame)
    assert list(rows.columns) == frame.columns and tuple(rows.iloc[0]) == tuple(frame.first())


def test_a_field_that_spark_has_respelt_keeps_its_values(spark, emulator):
    loaded = read(spark, emulator.load(pa.table({"who": [{"userName": "ada"}]})))
    frame = spark.sql("SELECT named_struct('username', '') AS who WHERE false").unionByName(loaded)
    assert aep_spark.to_arrow(frame).to_pylist() == [row.asDict(True) for row in frame.collect()]


def test_a_reader_heeds_the_sessions_confs_and_completes_an_observation(spark):
    with conf(spark, {"spark.sql.legacy.timeParserPolicy": "LEGACY"}):
        days = spark.range(1, 3).selectExpr("to_date(concat('2024-1-', id, ' noon'), 'yyyy-MM-dd') AS day")
        assert aep_spark.arrow_reader(days).read_all().to_pylist() == [row.asDict() for row in days.collect()]
    observation = Observation()
    aep_spark.arrow_reader(spark.range(3).observe(observation, F.count("id").alias("rows"))).read_all()
    assert observation.get == {"rows": 3}


def test_neither_many_open_files_nor_a_missing_tqdm_is_in_the_way(spark, thousand, monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    with contextlib.ExitStack() as files:
        for _ in range(1100):
            files.enter_context(open(os.devnull))
        assert len(aep_spark.to_arrow(read(spark, thousand))) == 1000


@pytest.mark.parametrize("missing", ["socket", "method"])
def test_spark_gives_the_rows_where_the_short_cut_is_barred(spark, thousand, monkeypatch, missing):
    frame, call = read(spark, thousand), JavaMember.__call__

    def without_private_methods(member, *arguments):
        if member.name in ["of", "toArrowBatchRdd"]:
            raise Py4JError(f"Method {member.name} does not exist")
        return call(member, *arguments)

    if missing == "socket":
        monkeypatch.setattr(_direct, "short_folder", lambda: "/no/such/folder")
    else:
        monkeypatch.setattr(JavaMember, "__call__", without_private_methods)
    expected = [row.asDict() for row in frame.collect()]
    assert aep_spark.to_arrow(frame).to_pylist() == aep_spark.arrow_reader(frame).read_all().to_pylist() == expected


def test_a_table_that_is_cut_in_mid_result_comes_from_spark_and_a_reader_fails_for_good(spark, emulator):
    frame = read(spark, emulator.load(data.numbers(150_000, text=100)))
    emulator.faults({"on": "^SQL", "do": "lose-reply"})
    assert sorted(aep_spark.to_arrow(frame)["id"].to_pylist()) == list(range(150_000))
    emulator.faults({"on": "^SQL", "do": "lose-reply"})
    reader = aep_spark.arrow_reader(frame)
    for _ in range(2):
        with fails("reading dataset"):
            reader.read_all()


def test_the_manuals_way_from_pandas_to_parquet_and_back(spark, tmp_path):
    rows = aep_spark.to_pandas(spark.sql("SELECT array(1, 2) AS a"))
    rows.to_parquet(tmp_path / "rows")
    assert pq.read_table(tmp_path / "rows").to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True).equals(rows)
