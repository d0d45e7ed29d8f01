"""Native memory, and how time grows with size."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq
from bench import Bench
from measure import Work, noop, race, uploading
from pyspark.sql import DataFrame

from support.checks import conf, usage

SMALL = 3_000_000
HEADER = "| Work, one task | Seconds | Microseconds a row | Of CPU time | Peak native MB |\n" + "|---" * 5 + "|"


def measured(bench: Bench, case: str, rows: int, work: Work, runs: int) -> str:
    usage(bench.spark)
    timing = race({case: work}, runs)[case]
    each = [f"{seconds / rows * 1e6:,.3f}" for seconds in [timing.median, timing.cpu]]
    return f"| {case} | {timing} | {each[0]} | {each[1]} | {usage(bench.spark)[1] / 1e6:.0f} |"


def writing(frame: DataFrame, name: str) -> Work:
    return lambda: frame.coalesce(1).write.format("aep").option("create-dataset", name).mode("overwrite").save()


def rows(bench: Bench) -> Iterator[str]:
    """The larger dataset is ten copies of the smaller. The rows are narrow, so that the emulator can hold them."""
    columns = [
        "id",
        "timestamp_seconds(abs(hash(id))) AS time",
        "md5(string(id % 500000)) AS visitor",
        "id / 8D AS score",
    ]
    bench.spark.range(0, SMALL, 1, 3).selectExpr(*columns).write.parquet(str(bench.folder / "small"))
    (bench.folder / "large").mkdir()
    for copy, file in itertools.product(range(10), (bench.folder / "small").glob("*.parquet")):
        os.link(file, bench.folder / "large" / f"{copy}-{file.name}")
    for folder, count in [("small", SMALL), ("large", 10 * SMALL)]:
        dataset = bench.emulator.load(bench.folder / folder)
        files = bench.read(table=dataset.name, mode="batch", batchSource="files").coalesce(1)
        for case, work in {"Interactive read": noop(bench.read(table=dataset.name)), "Batch read": noop(files)}.items():
            yield measured(bench, f"{case}, {count:,} rows", count, work, 3)
        with bench.without_ingestion():
            write = uploading(bench.spark.read.parquet(dataset.path).coalesce(1), bench.emulator.empty(dataset.path))
            yield measured(bench, f"Write, {count:,} rows", count, write, 3)


def extremes(bench: Bench) -> Iterator[str]:
    # Spark takes minutes to compile code for 5,000 leaves.
    with conf(bench.spark, {"spark.sql.codegen.factoryMode": "NO_CODEGEN", "spark.sql.codegen.wholeStage": "false"}):
        yield from extreme_shapes(bench)


def extreme_shapes(bench: Bench) -> Iterator[str]:
    leaves = [pa.array([row % (leaf + 2) or None for row in range(2000)]) for leaf in range(100)]
    group = pa.StructArray.from_arrays(leaves, [f"f{leaf}" for leaf in range(100)])
    pq.write_table(pa.table({f"g{index}": group for index in range(50)}), bench.folder / "wide.parquet")
    strings = bench.spark.range(3000).selectExpr("repeat(md5(string(id)), 32768) AS text")
    shapes = {
        "wide": ("2,000 rows of 5,000 leaves", 2000, bench.spark.read.parquet(str(bench.folder / "wide.parquet"))),
        "long": ("3,000 strings of 1 MiB", 3000, strings),
    }
    for name, (shape, count, frame) in shapes.items():
        yield measured(bench, f"Write, {shape}", count, writing(frame, name), 1)
        files = bench.read(table=name, mode="batch", batchSource="files").coalesce(1)
        yield measured(bench, f"Batch read, {shape}", count, noop(files), 1)
        # The emulator's Spark would hold all of the long strings at once.
        from_postgres = {"query": "SELECT repeat(md5(n::text), 32768) FROM generate_series(1, 3000) n"}
        wire = bench.read(table=name) if name == "wide" else bench.read(**bench.postgres.options, **from_postgres)
        yield measured(bench, f"Interactive read, {shape}", count, noop(wire), 1)


def planning(bench: Bench) -> Iterator[str]:
    folder = bench.folder / "parts"
    folder.mkdir()
    pq.write_table(pa.table({"id": [1]}), folder / "0.parquet")
    for index in range(1, 250):
        os.link(folder / "0.parquet", folder / f"{index}.parquet")
    dataset = bench.emulator.load(folder)
    for _ in range(39):
        bench.emulator.load(folder, into=dataset)

    def plan() -> None:
        bench.read(table=dataset.name, mode="batch", batchSource="files").rdd.getNumPartitions()

    yield measured(bench, "Planning 10,000 files of one row", 10_000, plan, 3)


CASES = [rows, extremes, planning]
