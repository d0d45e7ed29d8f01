"""Random plans, against plain Spark on the same rows. AEP_PLANS sets their number, and AEP_SEED the first seed."""

import collections
import os
import re
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from pyspark.sql import types

import aep_spark
from support import data
from support.checks import ANSI_ERRORS, plan, read, texts, ui_metrics
from support.plans import Plans
from support.proxy import relay
from support.sessions import IS_SPARK_4

PLANS = int(os.environ.get("AEP_PLANS", 160))
SEED = int(os.environ.get("AEP_SEED", 0))
ROUTES = {
    "basic": {"pushdown": "basic"},
    "partitions": {"num_partitions": 2},
    "copy": {"route": "copy"},
    "files": {"route": "files"},
    "job_files": {"route": "copy"},
}
# A scan's own SQL has only columns, filters and a limit.
OF_A_PUSHED_PLAN = r"FROM \(SELECT | GROUP BY | ORDER BY | JOIN | UNION "
ZONES = ["UTC", "America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu"]


def outcome(frame, ordered):
    """The rows, or None after one of ANSI mode's errors."""
    try:
        rows = texts(frame)
    except Exception as error:
        if re.search(ANSI_ERRORS, str(error)):
            return None
        raise
    # Which of two equal zeros a group or a MIN meets first is not defined.
    found = [re.sub(r":-0\.0\b", ":0.0", row) for row in rows]
    return found if ordered else sorted(found)


def check(session, dataset, seed, make=Plans.query, route=None):
    """Tells what kind of case this was."""
    sql, ordered = make(Plans(seed, has_correlated_limits=IS_SPARK_4))
    route = route or [*ROUTES, *["interactive"] * 11][seed // 8 % 16]
    try:
        expected = outcome(session.sql(sql.replace("{t}", "plain")), ordered)
    except Exception as error:
        print(f"seed {seed} fails in Spark: {str(error)[:300]}")
        return "fails in Spark for another cause"
    if route == "copy":
        # A new load has no files to answer from.
        read(session, dataset, "copy").createTempView(route := f"copy_{seed}")
    actual = session.sql(sql.replace("{t}", route))
    try:
        found = outcome(actual, ordered)
    except Exception as error:
        found = str(error)[max(0, str(error).find("QSException")) :][:900]
    # Whether a row reaches an expression that fails depends on the plan, so there is no one right answer.
    if expected is None or found is None and session.conf.get("spark.sql.ansi.enabled") == "true":
        return "fails in both" if expected == found else "fails on one side"
    if found != expected:
        extra = found if isinstance(found, str) else sorted(set(found or []) ^ set(expected))[:4]
        return f"DIFFERS: seed {seed}, {route}: {sql}\n{extra}"
    return "same, plan pushed" if re.search(OF_A_PUSHED_PLAN, plan(actual)) else "same"


@pytest.fixture(scope="module")
def dataset(server):
    return server.load(data.awkward(150))


def sessions_of(spark, dataset, ansi, platform_url, has_job=False):
    """A session for each zone, with the dataset as a view for each route. With `has_job`, `job_files` has been read."""
    sessions = [spark.newSession() for _ in ZONES]
    for session, zone in zip(sessions, ZONES):
        settings = {"ansi.enabled": ansi, "session.timeZone": zone, "adaptive.enabled": False}
        for key, value in {**settings, "codegen.wholeStage": False, "codegen.factoryMode": "NO_CODEGEN"}.items():
            session.conf.set(f"spark.sql.{key}", value)
        session.conf.set("spark.datasource.aep.on-refusal", "fall-back")
        session.conf.set("spark.datasource.aep.platform-url", platform_url)
        session.read.parquet(dataset.path).createTempView("plain")
        for route, options in {**ROUTES, "interactive": {}}.items():
            read(session, dataset, **options).createTempView(route)
        if has_job:
            session.table("job_files").write.format("noop").mode("append").save()
    return sessions


@pytest.mark.timeout(0)
@pytest.mark.parametrize("refused", ["undocumented grammar", r" OVER | JOIN |GROUP BY|explode|upper\(|CASE "])
@pytest.mark.exhaustive
def test_random_plans_match_on_a_server_that_refuses(spark, spark_log, emulator, dataset, refused):
    emulator.set(strict_grammar=refused == "undocumented grammar")
    emulator.faults({"on": f"^(SQL|JOB) .*({refused})", "do": "error", "code": "0A000", "message": "no", "chance": 1})
    # Under another address, what is learnt of this server stays out of the other tests.
    with relay(int(emulator.url.rpartition(":")[2])) as address, ThreadPoolExecutor(3) as pool:
        sessions, seeds = sessions_of(spark, dataset, True, address), range(SEED, SEED + PLANS // 4)
        outcomes = list(pool.map(lambda seed: check(sessions[seed % len(ZONES)], dataset, seed), seeds))
    differences = [outcome for outcome in outcomes if outcome.startswith("DIFFERS")]
    assert not differences, "\n".join(differences)
    assert "same, plan pushed" in outcomes and "Query Service refuses" in spark_log()
    assert "refuses a pushed statement" not in spark_log()


@pytest.mark.timeout(0)
@pytest.mark.parametrize("ansi", [False, True])
@pytest.mark.exhaustive(every=2)
def test_random_plans_match_plain_spark(spark, emulator, dataset, ansi):
    sessions, outcomes = sessions_of(spark, dataset, ansi, emulator.url, True), collections.Counter()
    seeds = range(SEED + ansi, SEED + PLANS, 2)
    # Most of the plans meet a server in the other mode, and some one in the same.
    cut = len(seeds) * 3 // 4
    for server_ansi, part in [(not ansi, seeds[:cut]), (ansi, seeds[cut:])]:
        emulator.set(ansi=server_ansi)
        with ThreadPoolExecutor(3) as pool:
            outcomes.update(pool.map(lambda seed: check(sessions[seed // 2 % len(ZONES)], dataset, seed), part))
    differences = [outcome for outcome in outcomes if outcome.startswith("DIFFERS")]
    print(f"\nANSI {ansi}:", {kind: count for kind, count in outcomes.items() if kind not in differences})
    assert not differences, f"{len(differences)} differ\n" + "\n\n".join(sorted(differences, key=len)[:12])
    assert outcomes["same, plan pushed"] > PLANS / 8
    assert outcomes["fails on one side"] + outcomes["fails in Spark for another cause"] <= PLANS / 25


@pytest.mark.timeout(0)
def test_random_filters_over_files_match_plain_spark(spark, emulator, dataset):
    """Every column is read, so the core tests the rows first wherever it can."""
    sessions = sessions_of(spark, dataset, False, emulator.url, True)
    emulator.clear_log()

    def filtered(plans):
        return f"SELECT * FROM {{t}} WHERE {plans.rows(0).predicate(2)}", False

    for seed in range(SEED, SEED + PLANS // 5):
        assert (
            check(sessions[seed % len(ZONES)], dataset, seed, filtered, ["job_files", "files"][seed // 4 % 2]) == "same"
        )
    assert not emulator.log("^JOB")
    for route in ["job_files", "files"]:
        assert len(sessions[0].table(route).where("id IN (3, 140)").collect()) == 2
        assert ui_metrics(sessions[0])["number of output rows"] == "2"


@pytest.mark.timeout(0)
@pytest.mark.skipif(not IS_SPARK_4, reason="Spark 3 refuses most of these")
def test_random_correlated_subqueries_match_plain_spark(spark, emulator, dataset):
    sessions, seeds = sessions_of(spark, dataset, False, emulator.url), range(SEED, SEED + PLANS // 10)

    def one(seed):
        return check(
            sessions[seed % len(ZONES)], dataset, seed, lambda plans: (plans.correlated(), False), "interactive"
        )

    with ThreadPoolExecutor(3) as pool:
        outcomes = list(pool.map(one, seeds))
    differences = [outcome for outcome in outcomes if outcome.startswith("DIFFERS")]
    print(collections.Counter(outcomes))
    assert not differences, f"{len(differences)} differ\n" + "\n\n".join(sorted(differences, key=len)[:12])
    assert outcomes.count("same, plan pushed") > len(seeds) / 8


def as_collected(value):
    """An Arrow value as `collect()` gives it, with times and dates as numbers, and rows as tuples."""
    if not value.is_valid:
        return None
    if isinstance(value, (pa.TimestampScalar, pa.Date32Scalar)):
        return value.value
    if isinstance(value, pa.StructScalar):
        return tuple(as_collected(value[at]) for at in range(len(value)))
    if isinstance(value, pa.MapScalar):
        return dict(sorted(map(as_collected, value.values), key=lambda entry: entry[0]))
    return list(map(as_collected, value.values)) if isinstance(value, pa.ListScalar) else value.as_py()


def without_rows(value):
    if isinstance(value, dict):
        return {key: without_rows(value[key]) for key in sorted(value)}
    is_nested = isinstance(value, (tuple, list))
    return (list if isinstance(value, list) else tuple)(map(without_rows, value)) if is_nested else value


@pytest.mark.timeout(0)
def test_pythons_short_cuts_give_what_collect_gives_for_random_plans(spark, emulator, dataset, monkeypatch):
    # Python's own times end with the year 9999, and begin with a day that some zones cannot convert.
    for kind in [types.TimestampType, types.DateType]:
        monkeypatch.setattr(kind, "fromInternal", lambda _, number: number)
    ways = [
        lambda frame: aep_spark.to_arrow(frame).columns,
        lambda frame: aep_spark.arrow_reader(frame).read_all().columns,
        lambda frame: [pa.array(column) for _, column in aep_spark.to_pandas(frame).items()],
    ]
    sessions = sessions_of(spark, dataset, False, emulator.url)
    for seed in range(SEED, SEED + PLANS // 16):
        sql, ordered = Plans(seed).query()
        frame = sessions[seed % len(ZONES)].sql(
            sql.replace("{t}", ["interactive", "interactive", "files"][seed // 3 % 3])
        )
        expected = [repr(without_rows(row)) for row in frame.collect()]
        found = [repr(tuple(map(as_collected, row))) for row in zip(*ways[seed % 3](frame))]
        arrange = list if ordered else sorted
        assert arrange(found) == arrange(expected), f"seed {seed}: {sql}"
