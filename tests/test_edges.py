"""Each pushed function, and each pair of types that can be cast, at the edges of their ranges, against plain Spark."""

import random
import re

import pytest
from pyspark.errors import AnalysisException

from support import edges
from support.checks import ANSI_ERRORS, read, texts

GROUPED = "SELECT floor(sqrt(id)) AS id, {} FROM {} GROUP BY 1"
# The filter makes the plan worth sending.
EACH_ROW = "SELECT id, {} FROM {} WHERE sqrt(id) >= 0"


@pytest.fixture(scope="module")
def dataset(server):
    return server.load(edges.table())


class Comparison:
    """Runs expressions on the server, which is in the other mode, and in plain Spark."""

    def __init__(self, spark, emulator, dataset, ansi, statement=EACH_ROW):
        self.spark, self.statement = spark.newSession(), statement
        emulator.set(ansi=not ansi)
        settings = {"ansi.enabled": ansi, "adaptive.enabled": False, "variable.substitute": False}
        for key, value in {**settings, "codegen.wholeStage": False, "codegen.factoryMode": "NO_CODEGEN"}.items():
            self.spark.conf.set(f"spark.sql.{key}", value)
        read(self.spark, dataset).createTempView("remote")
        self.spark.read.parquet(dataset.path).createTempView("plain")

    def frame(self, values, table):
        return self.spark.sql(
            self.statement.format(", ".join(f"{one} AS c{at}" for at, one in enumerate(values)), table)
        )

    def is_pushed(self, value):
        try:
            return self.frame([value], "remote")._jdf.queryExecution().optimizedPlan().children().isEmpty()
        except AnalysisException:
            return False

    def outcome(self, values, table):
        try:
            return sorted(texts(self.frame(values, table)))
        except Exception as error:
            if re.search(ANSI_ERRORS, str(error)):
                return "fails"
            return f"fails in {table}: {str(error)[:600]}"

    def differences(self, values):
        """One statement for all, and halves of it wherever a failure or a difference must be traced."""
        expected = self.outcome(values, "plain") if values else None
        found = None if expected is None or expected == "fails" and len(values) > 1 else self.outcome(values, "remote")
        if found == expected:
            return []
        if len(values) > 1:
            return self.differences(values[: len(values) // 2]) + self.differences(values[len(values) // 2 :])
        if isinstance(found, list) and isinstance(expected, list):
            found, expected = next(pair for pair in zip(found, expected) if pair[0] != pair[1])
        return [f"{values[0]} gives {str(found)[:700]}, not {str(expected)[:700]}"]


@pytest.mark.parametrize("ansi", [False, True])
@pytest.mark.parametrize("kind", edges.CALLS)
@pytest.mark.exhaustive(every=5)
def test_each_function_of_the_table(spark, emulator, dataset, kind, ansi):
    comparison, values = Comparison(spark, emulator, dataset, ansi, GROUPED if kind == "Aggregates" else EACH_ROW), []
    unpushed = []
    for name in edges.pushed_names(kind):
        pushed = list(filter(comparison.is_pushed, edges.calls_of(kind, name)))
        values, unpushed = values + pushed, unpushed + [name] * (not pushed)
    assert comparison.differences(values) == [] and unpushed == []


def test_each_function_of_the_table_has_a_call():
    assert [name for kind in edges.CALLS for name in edges.pushed_names(kind) if not edges.calls_of(kind, name)] == []


@pytest.mark.parametrize("mode", ["legacy", "ansi", "try"])
@pytest.mark.parametrize("source", edges.TYPES)
@pytest.mark.exhaustive(every=8)
def test_each_cast(spark, emulator, dataset, source, mode):
    comparison, value = Comparison(spark, emulator, dataset, mode == "ansi"), edges.column(source)
    function, values = "try_cast" if mode == "try" else "CAST", []
    for target in edges.TYPES:
        cast = f"{function}({value} AS {target})"
        if not comparison.is_pushed(cast):
            continue
        if mode != "ansi":
            values.append(cast)
            continue
        # One bad value fails a whole statement, so the good ones go together, and some bad ones each alone.
        tried = comparison.frame([f"{value} IS NOT NULL AND try_cast({value} AS {target}) IS NULL"], "plain")
        bad = [row.id for row in tried.collect() if row.c0]
        values.append(f"IF(id IN ({', '.join(map(str, [-1, *bad]))}), NULL, {cast})")
        values += [f"IF(id = {row}, {cast}, NULL)" for row in random.Random(target).sample(bad, min(len(bad), 2))]
    assert values and comparison.differences(values) == []
