"""Into Arrow and into pandas, beside JDBC and Spark's own methods, and beside other readers of Parquet."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

import duckdb
import pyarrow
import pyarrow.parquet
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


def arrow(bench: Bench) -> Iterator[Comparison]:
    """A finished job's files into Arrow. The peers read them in Python's own process, on every core."""
    for shape, dataset in [("Flat", bench.flat_events), ("Nested", bench.events)]:
        frame, output = bench.job_files(dataset)
        files = sorted(map(str, Path(urlparse(output).path).glob("*.parquet")))
        ways: dict[str, Callable[[], Any]] = {
            "ours": partial(aep_spark.to_arrow, frame),
            "pyarrow": partial(pyarrow.parquet.read_table, files, coerce_int96_timestamp_unit="us"),
            "DuckDB": partial(with_duckdb, files),
        }
        ours, *peers = (way() for way in ways.values())
        for table in peers:
            require_same([ours, table.rename_columns(ours.column_names)], ours.schema)
        del ours, peers, table
        timings = race({name: partial(discard, way) for name, way in ways.items()}, bench.runs)
        for peer in ["pyarrow", "DuckDB"]:
            yield Comparison(f"{shape} files into Arrow", peer, timings["ours"], timings[peer])


def with_duckdb(files: list[str]) -> pyarrow.Table:
    return duckdb.read_parquet(files).to_arrow_table()


def discard(make: Callable[[], Any]) -> None:
    make()
