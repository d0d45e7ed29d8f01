"""Whatever the server will not run, Spark runs."""

import itertools

import pytest
from pyspark.sql import Window
from pyspark.sql import functions as F

from support.checks import assert_same, conf, fails, ids, plan, read
from support.proxy import relay

TRIAL = "1 = 0"
# The form's name, a pattern for the statements that have it, and work that needs it. `n` makes each query another.
CASES = {
    "OVER": (
        r"\bOVER\b",
        lambda frame, n: frame.withColumn("r", F.rank().over(Window.partitionBy("k").orderBy("id"))).where(f"r < {n}"),
    ),
    "explode()": (
        r"explode\(",
        lambda frame, n: frame.select(F.explode(F.array("id", F.col("id") % n)).alias("e")).agg(F.max("e")),
    ),
    "JOIN": (
        r"\bJOIN\b",
        lambda frame, n: frame.join(frame.where(f"id < {n}").select("k"), "k").agg(F.max("id")),
    ),
    "sqrt()": (r"sqrt\(", lambda frame, n: frame.where(F.sqrt("id") < n).agg(F.max("id"))),
    "GROUP BY": ("GROUP BY", lambda frame, n: frame.where(f"id > {n}").groupBy("k").agg(F.max("id"))),
}


@pytest.fixture
def load(spark, emulator, thousand):
    """Loads with the default `on-refusal`, from an endpoint of which the connector has learnt nothing."""
    port = int(emulator.url.rpartition(":")[2])
    with relay(port) as url, conf(spark, {"spark.aep.on-refusal": "", "spark.aep.platform-url": url}):
        yield lambda route="interactive", **options: read(spark, thousand, route, **options)


def refuse(emulator, pattern, code="42601"):
    emulator.faults({"on": f"^(SQL|JOB) .*({pattern})", "do": "error", "code": code, "message": "no", "times": 999})


@pytest.mark.parametrize("route", ["interactive", "copy"])
@pytest.mark.parametrize(("form", "code"), zip(CASES, itertools.cycle(["42601", "0A000", "42883"])))
@pytest.mark.exhaustive(every=3)
def test_a_refused_form_runs_in_spark_and_is_learnt(spark, spark_log, emulator, thousand, load, form, code, route):
    pattern, work = CASES[form]
    refuse(emulator, pattern, code)
    for n in range(2, 7):
        actual, expected = work(load(route), n), work(spark.read.parquet(thousand.path), n)
        assert sorted(actual.collect(), key=str) == sorted(expected.collect(), key=str)
    # A small dataset's job copies plain rows, so some forms are never asked for.
    refused = len(emulator.log(f"^(SQL|JOB) .*({pattern})"))
    assert refused == 2 or (route, form, refused) == ("copy", "OVER", 0)
    assert spark_log().count("Query Service refuses") == spark_log().count(f"refuses {form}, so") == refused // 2


def test_what_is_below_a_refused_form_is_still_pushed(emulator, load):
    refuse(emulator, r"\bOVER\b")
    ranked = load().groupBy("k").agg(F.max("id").alias("id")).withColumn("r", F.rank().over(Window.orderBy("id")))
    best = ranked.where("r < 3")
    assert ids(best) == [990, 991] and emulator.log("^SQL")[-1]["rows"] == 10
    assert "the server refuses OVER" in plan(best)


def test_only_the_refused_one_of_two_basic_filters_stays_in_spark(emulator, load):
    refuse(emulator, r" IN \(")
    assert ids(load(pushdown="basic").where("id < 25 AND k IN (1, 2)")) == [1, 2, 11, 12, 21, 22]
    assert emulator.log("^SQL")[-1]["rows"] == 25


def test_a_kind_server_gets_one_trial_for_new_forms(emulator, load):
    load().show()
    assert load().where("id > 5").count() == 994 and len(emulator.log("^SQL")) == 2
    emulator.clear_log()
    for bound in [2, 3]:
        assert len(ids(load().where(F.sqrt("id") < bound))) == bound**2
    assert [entry["rows"] for entry in emulator.log("^SQL")] == [0, 4, 9] and len(emulator.log(TRIAL)) == 1


def test_a_job_is_tried_interactively_and_runs_even_if_that_is_closed(emulator, load):
    assert len(load("copy").groupBy(F.sqrt("k")).count().collect()) == 10
    assert len(emulator.log("^JOB")) == len(emulator.log(f"^SQL .*{TRIAL}")) == 1
    emulator.faults({"on": "^LOGIN", "do": "error", "code": "28000", "message": "not on the list", "times": 99})
    logins = []
    for function in [F.cbrt, F.exp]:
        assert len(load("copy").groupBy(function("k")).count().collect()) == 10
        logins.append(len(emulator.log("^LOGIN")))
    assert logins[0] == logins[1] and [entry["rows"] for entry in emulator.log("^JOB")] == [10] * 3


def test_a_refusal_that_no_form_explains_falls_back_too(spark, spark_log, emulator, thousand, load):
    refuse(emulator, r"max\(.*sqrt\(CAST\(id")
    frames = [load(), spark.read.parquet(thousand.path)]
    assert_same(*(frame.groupBy(F.floor(F.sqrt("id"))).agg(F.max("id")) for frame in frames))
    assert spark_log().count("refuses a pushed statement") == 1


def test_a_server_that_changes_fails_one_action(emulator, load):
    assert ids(load().where("sqrt(id) < 1")) == [0]
    refuse(emulator, r"sqrt\(")
    with fails("pushdown=basic"):
        load().where("sqrt(id) < 1").collect()
    assert ids(load().where("sqrt(id) < 1")) == [0]


def test_a_timeout_and_an_ansi_error_are_not_refusals(spark, spark_log, emulator, load):
    with conf(spark, {"spark.sql.ansi.enabled": "true"}), pytest.raises(Exception, match=r"\[DIVIDE_BY_ZERO]"):
        load().agg(F.max(F.expr("id / (id - 5)"))).collect()
    trials = len(emulator.log(TRIAL))
    assert load().count() == 1000 and len(emulator.log(TRIAL)) == trials
    emulator.faults({"on": "sqrt", "do": "error", "code": "53400", "message": "Query timeout", "times": 99})
    with fails("mode=batch", "pushdown=basic"):
        load().where("sqrt(id) < 1").collect()
    assert "Query Service refuses" not in spark_log()


def test_the_users_own_query_is_not_tried_or_changed(spark, emulator, thousand, load):
    query = f"SELECT id, rank() OVER (ORDER BY id) r FROM {thousand.name}"
    assert ids(read(spark, query=query).where("r = 2")) == [1] and not emulator.log(f"r = 2.*{TRIAL}")
    refuse(emulator, r"\bOVER\b")
    with fails("42601"):
        read(spark, query=query).collect()


def test_a_plan_that_returns_identities_needs_only_documented_grammar(spark, emulator, awkward):
    emulator.set(strict_grammar=True)
    frames = [read(spark, awkward), spark.read.parquet(awkward.path)]
    assert_same(*(frame.where("sqrt(id) < 5").select("identityMap") for frame in frames))
    assert [entry["rows"] for entry in emulator.log("^SQL")] == [25]
