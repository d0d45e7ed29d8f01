"""What a program can learn from a failure without reading its message."""

import pytest
from py4j.protocol import Py4JJavaError

import aep_spark
from support import data
from support.checks import read, write
from support.emulator import unique

OUTAGE = {"do": "status", "status": 503, "times": 999}


def failure(work):
    with pytest.raises(aep_spark.QSException) as caught:
        work()
    return caught.value


@pytest.mark.both
def test_an_outage_may_pass_and_names_its_request_dataset_and_sandbox(spark, emulator, thousand):
    emulator.faults({"on": "/dataSets/", **OUTAGE})
    error = failure(lambda: read(spark, thousand, max_retries=0))
    assert (error.kind, error.is_retryable, error.may_have_landed, error.batch_id) == ("Service", True, False, None)
    assert f"request id {error.request_id})" in error.message
    assert f"{thousand.id} in the sandbox 'prod'" in error.message


@pytest.mark.both
def test_a_tasks_failure_is_one_short_line_and_still_a_py4j_error(spark, emulator, target):
    emulator.faults({"on": "^PUT", **OUTAGE})
    error = failure(lambda: write(spark.range(3), target, max_retries=0))
    assert isinstance(error, Py4JJavaError) and error.java_exception.getClass().getSimpleName() == "SparkException"
    assert "\n" not in str(error) and f"({target.name}) in the sandbox 'prod'" in str(error)
    assert (error.is_retryable, error.may_have_landed) == (True, False)
    assert [error.batch_id] == [batch["id"] for batch in emulator.data_batches(target)]
    assert spark._jvm.com.adobe.platform.query.QSException.find(error.java_exception).batchId() == error.batch_id


def test_a_rejected_batch_is_no_outage(spark, emulator):
    dataset = emulator.empty(data.numbers(1), "--required", "k")
    error = failure(lambda: write(spark.sql("SELECT 1L AS id, CAST(NULL AS INT) AS k"), dataset))
    assert (error.kind, error.is_retryable, error.may_have_landed) == ("Service", False, False)
    assert [error.batch_id] == [batch["id"] for batch in emulator.data_batches(dataset)]


def test_rows_may_have_landed_if_the_platform_is_lost_after_complete(spark, emulator, target):
    emulator.faults({"on": "^GET .*/catalog/batches/", **OUTAGE}, {"on": "action=ABORT", **OUTAGE})
    error = failure(lambda: write(spark.range(3), target, max_retries=0))
    assert (error.is_retryable, error.may_have_landed) == (True, True) and error.batch_id


def test_an_inlet_keeps_the_rows_of_a_frame_that_fails_in_spark(spark, emulator):
    dataset = emulator.event_dataset("_emulator", {"n": {"type": "integer"}})
    rows = spark.range(3).selectExpr("string(id) AS _id", "now() AS timestamp").where("assert_true(_id = '0') IS NULL")
    assert failure(lambda: write(rows, dataset, ingestion="stream")).may_have_landed


def test_a_failed_job_has_its_id(spark, emulator, thousand):
    emulator.faults({"on": "^JOB", "do": "error", "code": "58000", "message": "no"})
    error = failure(read(spark, thousand, "copy").collect)
    assert error.job_id == emulator.api("GET", "query/queries")["queries"][0]["id"] and not error.is_retryable


def test_an_executor_hears_why_its_driver_could_not_open_a_batch(cluster, emulator, target):
    emulator.faults({"on": "^POST .*/import/batches", **OUTAGE})
    error = failure(lambda: write(cluster.range(0, 3, 1, 1), target, max_retries=0))
    assert "opening a batch" in error.message and error.is_retryable


def test_another_failure_of_the_jvm_is_left_as_it_is(spark):
    with pytest.raises(Py4JJavaError) as caught:
        spark._jvm.java.lang.Class.forName(unique())
    assert type(caught.value) is Py4JJavaError
