"""Everyday work on a tenant that is 100 ms away."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Iterator

from bench import Bench

from support import data

LATENCY_MS = 100
BATCHES = 1000
FILES = 200
DATASETS = 2000


def measured(bench: Bench, case: str, work: Callable[[], object]) -> str:
    """The peer is a client that makes the same round trips one after another, and does nothing else."""
    emulator, seconds = bench.emulator, []
    emulator.set(latency_ms=LATENCY_MS)
    # The first round warms up.
    for _ in range(min(bench.runs, 3) + 1):
        emulator.clear_log()
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    trips, statements, median = len(emulator.log()), len(emulator.log("^SQL")), statistics.median(seconds[1:])
    emulator.set(latency_ms=0)
    return f"| {case} | {trips:,} | {statements} | {median:.1f} | {trips * LATENCY_MS / 1000 / median:.1f} |"


def distance(bench: Bench) -> Iterator[str]:
    spark, emulator = bench.spark, bench.emulator
    yield "| Case | Round trips | Statements among them | Seconds | In flight, on average |\n|---|---|---|---|---|"
    streamed = emulator.empty(data.numbers(1))
    emulator.ingest(streamed, (data.numbers(id + 1, id) for id in range(BATCHES)))

    def read_files() -> None:
        rows = bench.read(**{"path": streamed.id, "mode": "batch", "batch-source": "files"}).collect()
        if sorted(row.id for row in rows) != list(range(BATCHES)):
            raise AssertionError("the files give other rows")

    yield measured(bench, f"{BATCHES:,} one-row batches, by the files route", read_files)
    small = emulator.load(data.numbers(1000))
    yield measured(bench, "`load()` and a first `show()`", lambda: bench.read(path=small.id).head(21))
    table = f"aep.prod.{small.name}"
    yield measured(bench, "`collect()` of a catalog's table", lambda: spark.table(table).collect())
    target = emulator.empty(data.numbers(1))
    plain = spark.range(0, 1000, 1, 1).write.format("aep")
    yield measured(bench, "An append of one file", lambda: plain.save(target.id))
    by_tasks = spark.range(0, FILES, 1, FILES).write.format("aep")
    yield measured(bench, f"A write of {FILES} files, one from each task", lambda: by_tasks.save(target.id))
    by_size = spark.range(0, FILES * 63, 1, 2).write.format("aep").option("max-file-bytes", 1000)
    yield measured(bench, f"A write of {FILES} files, from two tasks", lambda: by_size.save(target.id))
    with emulator.copies(target, DATASETS):
        show = "SHOW TABLES IN aep.prod"
        yield measured(bench, f"`SHOW TABLES` of {DATASETS:,} datasets", lambda: spark.sql(show).collect())
