"""Into Arrow and into pandas, beside JDBC and Spark's own methods."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pyarrow
from bench import Bench
from measure import Comparison, race
from pyspark.sql import DataFrame
from speed import through_json

import aep_spark

WAYS: dict[str, list[Callable[[DataFrame], Any]]] = {
    "Arrow": [aep_spark.to_arrow, lambda frame: frame.toArrow()],
    "pandas": [aep_spark.to_pandas, lambda frame: frame.toPandas()],
}


def fetch(way: Callable[[DataFrame], Any], frame: DataFrame) -> None:
    way(frame.select("*"))


def require_same(results: list[Any], schema: pyarrow.Schema) -> None:
    tables = [one if isinstance(one, pyarrow.Table) else pyarrow.Table.from_pandas(one, schema) for one in results]
    if not tables[0].cast(schema).equals(tables[1].cast(schema)):
        raise AssertionError("the two sides give different rows")


def notebook(bench: Bench) -> Iterator[Comparison]:
    """A quarter of each generated dataset, since the result must fit the driver."""
    flat, nested = (bench.read(table=dataset.name) for dataset in [bench.flat_events, bench.events])
    shapes = [
        ("Flat", "JDBC", [flat, bench.jdbc(f"SELECT * FROM {bench.flat_events.name}")]),
        ("Nested", "JDBC, `from_json`", [nested, through_json(bench, nested.schema)]),
    ]
    for shape, peer, frames in shapes:
        parts = frames if bench.own_events else [frame.where("_id < '4'") for frame in frames]
        schema = aep_spark.to_arrow(parts[0]).schema
        for target, ways in WAYS.items():
            require_same([way(part) for way, part in zip(ways, parts)], schema)
            ours, theirs = (partial(fetch, way, part) for way, part in zip(ways, parts))
            timings = race({"ours": ours, "theirs": theirs}, bench.runs)
            yield Comparison(f"{shape} into {target}", peer, timings["ours"], timings["theirs"], True)
