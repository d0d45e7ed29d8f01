"""Reading, writing and comparing."""

import contextlib
import os
import time
from pathlib import Path

import pytest
from pyspark.sql import functions as F

ROUTES = {
    "interactive": {},
    "copy": {"mode": "batch", "batch-source": "copy"},
    "files": {"mode": "batch", "batch-source": "files"},
    "ctas": {"mode": "batch", "batch-source": "ctas"},
    "export": {"mode": "batch", "batch-source": "export"},
}
EXACT = {"ignoreNullFields": "false", "timestampFormat": "yyyy-MM-dd HH:mm:ss.SSSSSS", "timeZone": "UTC"}
ANSI_ERRORS = (
    "OVERFLOW|overflow|DIVIDE_BY_ZERO|REMAINDER_BY_ZERO|CAST_INVALID_INPUT|INVALID_ARRAY_INDEX|not a valid long"
    "|_MAP_KEY|NUMERIC_VALUE_OUT_OF_RANGE"
)
ROOT = Path(__file__).parents[2]
RETAIL = Path(os.environ.get("AEP_RETAIL", ROOT.parent / "shared/data/retail-sales.parquet"))
LUMA = Path(os.environ.get("AEP_LUMA", ROOT.parent / "shared/data/luma-events.parquet"))

every_route = pytest.mark.parametrize("route", ROUTES)
needs_retail = pytest.mark.skipif(not RETAIL.exists(), reason=f"Adobe's retail sample is not at {RETAIL}")
needs_luma = pytest.mark.skipif(not LUMA.exists(), reason=f"Adobe's Luma sample is not at {LUMA}")


def keys(options):
    return {key.replace("_", "-"): value for key, value in options.items()}


def read(spark, dataset=None, route="interactive", schema=None, **options):
    reader = spark.read.format("com.adobe.platform.query").options(**ROUTES[route], **keys(options))
    reader = reader.schema(schema) if schema else reader
    return (reader.option("dataset-id", dataset.id) if dataset else reader).load()


def write(frame, dataset=None, save_mode=None, **options):
    writer = frame.write.format("com.adobe.platform.query").options(**keys(options)).mode(save_mode)
    (writer.option("dataset-id", dataset.id) if dataset else writer).save()


def texts(frame):
    """Rows as JSON, which tells a null struct from a struct of nulls, and -0.0 from 0.0."""
    return [row[0] for row in frame.select(F.to_json(F.struct("*"), EXACT)).collect()]


def assert_same(actual, expected, ordered=False):
    assert actual.dtypes == expected.dtypes
    arrange = list if ordered else sorted
    assert arrange(texts(actual)) == arrange(texts(expected))


def assert_close(actual, expected):
    """For results with sums of floats, whose last digits depend on the order of addition."""

    def rows(frame):
        def rounded(value):
            return f"{value:.7g}" if isinstance(value, float) else repr(value)

        return sorted(frame.collect(), key=lambda row: [rounded(value) for value in row])

    assert actual.dtypes == expected.dtypes
    found, wanted = rows(actual), rows(expected)
    assert len(found) == len(wanted)
    for row, other in zip(found, wanted):
        close = [pytest.approx(value, rel=1e-9, nan_ok=True) if isinstance(value, float) else value for value in other]
        assert list(row) == close
    return len(found)


def ids(frame):
    return sorted(row[0] for row in frame.select("id").collect())


def checksum(frame):
    """Computed in Spark, since the hash cannot be pushed."""
    row_hash = F.xxhash64(F.to_json(F.struct("*"), EXACT)).cast("decimal(38,0)")
    return tuple(frame.agg(F.count("*"), F.sum(row_hash)).first())


def plan(frame):
    return frame._jdf.queryExecution().executedPlan().toString()


def past_plans(spark):
    """The physical plans that the session has run, the newest first."""
    spark._jsc.sc().listenerBus().waitUntilEmpty()
    executions = spark._jsparkSession.sharedState().statusStore().executionsList()
    return (executions.apply(at).physicalPlanDescription() for at in reversed(range(executions.size())))


@contextlib.contextmanager
def fails(*words):
    with pytest.raises(Exception) as caught:
        yield
    message = str(caught.value)
    assert "QSException" in message, message[:3000]
    assert all(word in message for word in words), message[:3000]


@contextlib.contextmanager
def conf(spark, settings):
    before = {key: spark.conf.get(key, None) for key in settings}
    for key, value in settings.items():
        spark.conf.set(key, value)
    try:
        yield
    finally:
        for key, value in before.items():
            spark.conf.unset(key) if value is None else spark.conf.set(key, value)


def eventually(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return outcome


def usage(spark):
    """The library's live bytes, their peak since the last call, and its open handles."""
    return list(spark._jvm.com.adobe.platform.query.QSEnvironment.usage())


def ui_metrics(spark):
    """What the Spark UI shows for the last query."""
    spark._jsc.sc().listenerBus().waitUntilEmpty()
    store = spark._jsparkSession.sharedState().statusStore()
    shown = {}
    executions = store.executionsList()
    for index in range(max(0, executions.size() - 2), executions.size()):
        execution = executions.apply(index)
        eventually(lambda of=execution: store.execution(of.executionId()).get().metricValues() is not None)
        pairs, values = store.executionMetrics(execution.executionId()).iterator(), {}
        while pairs.hasNext():
            pair = pairs.next()
            values[pair._1()] = pair._2()
        for metric in map(execution.metrics().apply, range(execution.metrics().size())):
            shown[metric.name()] = values.get(metric.accumulatorId(), shown.get(metric.name()))
    return shown
