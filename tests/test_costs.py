"""What a read spends of a tenant's allowances: never twice, and never without saying so."""

import pytest

from support import data
from support.checks import plan, read


@pytest.mark.parametrize("route", ["copy", "ctas"])
def test_a_job_says_that_it_uses_compute_hours(spark, emulator, spark_log, route):
    dataset = emulator.load(data.numbers(3))
    assert "cost=metered compute hours" in plan(read(spark, dataset, route))
    assert [read(spark, dataset, route).count() for _ in range(2)] == [3, 3]
    assert [line.split()[0] for line in spark_log().splitlines() if "metered compute hours" in line] == ["WARN", "INFO"]
