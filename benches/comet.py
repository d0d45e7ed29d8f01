"""A finished job's files, read by the connector and by Apache DataFusion Comet in one JVM. run.py starts this."""

from __future__ import annotations

import argparse
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from bench import Bench
from measure import HEADER, Comparison, noop, race, require_same, uploading
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from support.checks import past_plans
from support.sessions import with_comet

SETTINGS = {
    **with_comet(),
    "spark.comet.write.parquet.enabled": "true",
    "spark.comet.operator.DataWritingCommandExec.allowIncompatible": "true",
    "spark.comet.operator.WriteFilesExec.allowIncompatible": "true",
}


def require_native(session: SparkSession, *operators: str) -> None:
    """Comet falls back to Spark in silence, so the plan of the last query is looked at."""
    plan = next(past_plans(session))
    if missing := [operator for operator in operators if operator not in plan]:
        raise AssertionError(f"the peer's plan lacks {missing}: {plan[:2000]}")


def both_sides(bench: Bench, peer: SparkSession, dataset: Any) -> tuple[DataFrame, DataFrame]:
    """Comet gets the job's files under the columns' own names, which costs it nothing."""
    ours, output = bench.job_files(dataset)
    return ours, peer.read.parquet(output).toDF(*ours.columns)


def cases(bench: Bench) -> Iterator[Comparison]:
    peer = bench.spark.newSession()
    bench.spark.conf.set("spark.comet.enabled", "false")
    flat, nested = both_sides(bench, peer, bench.flat_events), both_sides(bench, peer, bench.events)

    def read(
        case: str, sides: tuple[DataFrame, DataFrame], query: Callable[[DataFrame], DataFrame], *native: str
    ) -> Comparison:
        """Each run plans its query anew, as a notebook's next cell does."""
        require_same(*map(query, sides))
        ours, theirs = sides
        timings = race({"ours": lambda: noop(query(ours))(), "theirs": lambda: noop(query(theirs))()}, bench.runs)
        require_native(peer, "CometNativeScan", *native)
        return Comparison(case, "Comet", timings["ours"], timings["theirs"], note=f"{query(ours).count():,} rows")

    name, kind = bench.nested_leaves
    # The commonest pair of values that is in at most one row of a hundred.
    pairs = nested[0].groupBy(F.col(name).alias("a"), F.col(kind).alias("b")).count().dropna()
    pair = pairs.where(F.col("count") <= nested[0].count() // 100).sort(F.desc("count"), "a", "b").collect()[0]
    selective, wider = (F.col(name) == pair.a) & (F.col(kind) == pair.b), F.col(kind) == pair.b

    def grouped(rows: DataFrame) -> DataFrame:
        key = "eventType" if "eventType" in rows.columns else bench.own_leaves[-1]
        return rows.groupBy(key, kind).agg(F.count(name).alias("n"))

    yield read("Flat batch read", flat, lambda rows: rows)
    yield read("Nested batch read", nested, lambda rows: rows)
    yield read("A filter on two nested leaves, all columns", nested, lambda rows: rows.where(selective), "CometFilter")
    yield read("A filter on one of them", nested, lambda rows: rows.where(wider), "CometFilter")
    yield read("A grouped aggregate of three leaves", nested, grouped, "CometHashAggregate")

    target, folder = bench.emulator.empty(bench.events.path), bench.folder / "copied"
    copies = {
        "ours": uploading(nested[0], target),
        "theirs": lambda: nested[1].write.mode("overwrite").parquet(str(folder), compression="snappy"),
    }
    with bench.without_ingestion():
        timings = race(copies, bench.runs)
    require_native(peer, "CometNativeScan", "CometWriteFiles")
    shutil.rmtree(folder)
    yield Comparison("A copy: read nested files, and write them", "Comet", timings["ours"], timings["theirs"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--events", type=Path, help="a Parquet file of your own, in place of the generated events")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        bench = Bench(Path(folder), stack, arguments.runs, arguments.events, {**SETTINGS, "spark.master": "local[1]"})
        print(HEADER)
        for result in cases(bench):
            print(result, flush=True)


if __name__ == "__main__":
    main()
