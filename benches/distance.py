"""Everyday work on a tenant that is 100 ms away."""

from __future__ import annotations

import json
import statistics
import time
from collections.abc import Callable, Iterator

from bench import Bench

from support import data
from support.emulator import Dataset

LATENCY_MS = 100
BATCHES = 1000
FILES = 200
DATASETS = 2000
YEARS_BATCHES = 50_000
DAY_MS = 86_400_000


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


def with_a_years_batches(bench: Bench) -> tuple[Dataset, list[int]]:
    """A dataset, and the times of its batches. They are put straight into the data folder, and have no files."""
    emulator, now = bench.emulator, int(time.time() * 1000)
    dataset = emulator.load(data.numbers(1))
    document, (model,) = emulator.document("datasets", dataset.id), emulator.batches(dataset)
    times = [now - 365 * DAY_MS + 365 * DAY_MS * at // YEARS_BATCHES for at in range(YEARS_BATCHES)]
    ids = [f"{created:024x}" for created in times]
    for id, created in zip(ids, times):
        batch = {**model, "id": id, "created": created, "updated": created, "completed": created}
        (emulator.data / "batches" / f"{id}.json").write_text(json.dumps(batch))
    document["created"], document["emulator"]["batches"] = times[0], ids
    (emulator.data / "datasets" / f"{dataset.id}.json").write_text(json.dumps(document))
    return dataset, times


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
    busy, times = with_a_years_batches(bench)
    start, end = times[0] + 180 * DAY_MS, times[0] + 211 * DAY_MS
    month = [created for created in times if start <= created < end]

    def list_a_month() -> None:
        bounds = f"created >= timestamp_millis({start}) AND created < timestamp_millis({end})"
        found = spark.sql(f"SELECT unix_millis(created), * FROM aep.prod.{busy.name}.batches WHERE {bounds}").collect()
        if [row[0] for row in found] != month:
            raise AssertionError("the listing has other batches")

    yield measured(bench, f"`batches` of one month: {len(month):,} of {YEARS_BATCHES:,}", list_a_month)
