"""Random plans, against plain Spark on the same rows. AEP_PLANS sets their number, and AEP_SEED the first seed."""

import collections
import os
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.checks import plan, read, texts
from support.plans import Plans

PLANS = int(os.environ.get("AEP_PLANS", 200))
SEED = int(os.environ.get("AEP_SEED", 0))
ROUTES = ["interactive"] * 7 + ["copy", "files", "partitions"]


def rows(frame, ordered, grouped):
    # Which of two equal zeros MIN or MAX meets first is not defined.
    found = [re.sub(r":-0\.0\b", ":0.0", text) if grouped else text for text in texts(frame)]
    return found if ordered else sorted(found)


def check(session, seed):
    """Tells what kind of case this was."""
    sql, *shape = Plans(seed).query()
    route = ROUTES[seed // 2 % len(ROUTES)]
    try:
        expected = rows(session.sql(sql.replace("{t}", "plain")), *shape)
    except Exception as error:
        # Whether a row reaches an expression that overflows depends on the plan, so there is no one right answer.
        assert "OVERFLOW" in str(error) or "overflow" in str(error), f"seed {seed}: {sql}\n{error}"
        return "overflows in Spark"
    actual = session.sql(sql.replace("{t}", route))
    try:
        assert rows(actual, *shape) == expected
    except Exception as error:
        if "ARITHMETIC_OVERFLOW" in str(error) or "not a valid long" in str(error):
            return "overflows in another order"
        return f"DIFFERS: seed {seed}, {route}: {sql}\n{plan(actual)}\n{str(error)[:600]}"
    return "same, pushed" if re.search(r"sql=.*(WHERE|GROUP BY|ORDER BY|count\()", plan(actual)) else "same, not pushed"


@pytest.mark.timeout(0)
@pytest.mark.parametrize("ansi", [False, True])
def test_random_plans_match_plain_spark(spark, emulator, awkward, ansi):
    session = spark.newSession()
    session.conf.set("spark.sql.ansi.enabled", ansi)
    session.conf.set("spark.sql.adaptive.enabled", False)
    session.conf.set("spark.sql.codegen.wholeStage", False)
    # The server's mode is not known, so it is given the other one.
    emulator.set(ansi=not ansi)
    session.read.parquet(awkward.path).createTempView("plain")
    read(session, awkward, num_partitions=2).createTempView("partitions")
    for route in ["interactive", "copy", "files"]:
        read(session, awkward, route).createTempView(route)
    with ThreadPoolExecutor(2) as pool:
        outcomes = collections.Counter(pool.map(lambda seed: check(session, seed), range(SEED + ansi, SEED + PLANS, 2)))
    differences = [outcome for outcome in outcomes if outcome.startswith("DIFFERS")]
    assert not differences, f"{len(differences)} differ\n" + "\n\n".join(differences[:8])
    print(f"\nANSI {ansi}: {dict(outcomes)}")
    assert outcomes["same, pushed"] > PLANS / 6
    assert outcomes["overflows in another order"] <= PLANS / 100 * ansi
