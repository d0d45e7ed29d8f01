"""Timing: warm, alternating, and the median of several runs."""

from __future__ import annotations

import os
import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow
from pyspark import SparkContext
from pyspark.sql import DataFrame

HEADER = "| Case | aep-spark, s | Peer | Peer, s | Ratio | CPU time, s | Note |\n" + "|---" * 7 + "|"
# It may return the seconds itself, to leave out a process's start.
Work = Callable[[], "float | None"]


@dataclass
class Timing:
    runs: list[float] = field(default_factory=list)
    cpu_runs: list[float] = field(default_factory=list)

    @property
    def cpu(self) -> float:
        return statistics.median(self.cpu_runs)

    @property
    def median(self) -> float:
        return statistics.median(self.runs)

    def __str__(self) -> str:
        return f"{self.median:.2f} ({min(self.runs):.2f}–{max(self.runs):.2f})"


@dataclass
class Comparison:
    case: str
    peer: str
    ours: Timing
    theirs: Timing
    #: Whether the chart shows it.
    is_headline: bool = False
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.theirs.median / self.ours.median

    def __str__(self) -> str:
        cpu = f"{self.ours.cpu:.2f} and {self.theirs.cpu:.2f}: {self.theirs.cpu / self.ours.cpu:.1f}x"
        cells = [self.case, self.ours, self.peer, self.theirs, f"**{self.ratio:.1f}x**", cpu, self.note]
        return f"| {' | '.join(map(str, cells))} |"


def cpu_seconds() -> float:
    """Of the client: Spark's JVM with all of its threads, this Python, and the programs that it has waited for."""
    gateway: Any = SparkContext._gateway
    ticks = Path(f"/proc/{gateway.proc.pid}/stat").read_text().rsplit(")", 1)[1].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK") + sum(os.times()[:4])


def race(works: Mapping[str, Work], runs: int) -> dict[str, Timing]:
    """The first round warms up, and is not counted."""
    timings = {name: Timing() for name in works}
    for turn in range(runs + 1):
        for name, work in works.items():
            cpu, start = cpu_seconds(), time.perf_counter()
            seconds = work() or time.perf_counter() - start
            if turn:
                timings[name].runs.append(seconds)
                timings[name].cpu_runs.append(cpu_seconds() - cpu)
    return timings


def noop(frame: DataFrame) -> Work:
    return lambda: frame.write.format("noop").mode("append").save()


def uploading(frame: DataFrame, dataset: Any) -> Work:
    """A write up to the server's taking its batch."""
    return lambda: frame.write.format("aep").option("wait", False).save(dataset.id)


def require_same(ours: DataFrame, theirs: DataFrame) -> None:
    def digest(frame: DataFrame) -> object:
        values = ", ".join(f"to_json(`{name}`)" if "map<" in kind else f"`{name}`" for name, kind in frame.dtypes)
        return frame.selectExpr("count(*)", f"sum(CAST(xxhash64({values}) AS DECIMAL(38,0)))").first()

    if digest(ours) != digest(theirs):
        raise AssertionError("the two sides give different rows")


def require_same_tables(ours: pyarrow.Table, peers: list[pyarrow.Table], key: list[str]) -> None:
    """A peer's types may differ, such as text for a decimal."""
    order = [(name, "ascending") for name in key]
    expected = ours.sort_by(order)
    for peer in peers:
        stored = [
            getattr(column, "storage", column) for column in map(pyarrow.ChunkedArray.combine_chunks, peer.columns)
        ]
        if not pyarrow.table(stored, ours.column_names).cast(ours.schema).sort_by(order).equals(expected):
            raise AssertionError("the two sides give different rows")
