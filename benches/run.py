"""`make bench`: prints the tables of docs/guide/performance.md, and draws its chart."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import growth
import inlet
import notebook
import speed
from bench import Bench
from distance import distance
from libraries import libraries
from matplotlib.figure import Figure
from measure import HEADER, Comparison
from traffic import traffic

COMPARISONS = [*speed.CASES, notebook.notebook, notebook.arrow, inlet.inlet]
TABLES = [libraries, traffic, distance]


def draw(results: list[Comparison], path: Path) -> None:
    figure = Figure(figsize=(8, 1 + 0.4 * len(results)), layout="constrained")
    axes = figure.subplots()
    labels = [f"{result.case}, against {result.peer}".replace("`", "") for result in results]
    axes.bar_label(axes.barh(labels, [result.ratio for result in results], color="#2b6cb0"), fmt="%.1fx", padding=4)
    axes.margins(x=0.12)
    axes.invert_yaxis()
    axes.set_xlabel("Times faster than the peer (client time only)")
    figure.savefig(path, dpi=110)


def race_comet(runs: int, events: Path | None) -> None:
    """Comet is built for one version of Spark, so it runs in a process of its own."""
    spark = os.environ["SPARK_OF_COMET"]
    paths = {"SPARK_HOME": f"{spark}/pyspark", "PYTHONPATH": f"{spark}:{os.environ['PYTHONPATH']}"}
    command = [sys.executable, str(Path(__file__).with_name("comet.py")), "--runs", str(runs)]
    subprocess.run([*command, *(["--events", str(events)] if events else [])], env=os.environ | paths, check=True)


def main() -> None:
    names = ["comet", *(case.__name__ for case in [*COMPARISONS, *growth.CASES, *TABLES])]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--chart", type=Path, default=Path("build/benchmarks.png"))
    parser.add_argument("--events", type=Path, help="a Parquet file of your own, in place of the generated events")
    arguments = parser.parse_args()
    chosen = arguments.cases or names
    if unknown := set(chosen) - set(names):
        parser.error(f"there is no case {', '.join(unknown)}")
    if "comet" in chosen:
        race_comet(arguments.runs, arguments.events)
    if chosen == ["comet"]:
        return
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        bench, headlines = Bench(Path(folder), stack, arguments.runs, arguments.events), []
        print(HEADER)
        for result in (result for case in COMPARISONS if case.__name__ in chosen for result in case(bench)):
            print(result, flush=True)
            headlines += [result] if result.is_headline else []
        if headlines:
            draw(headlines, arguments.chart)
        print(f"\n{growth.HEADER}")
        for line in (line for grown in growth.CASES if grown.__name__ in chosen for line in grown(bench)):
            print(line, flush=True)
        for table in (table for table in TABLES if table.__name__ in chosen):
            print()
            for line in table(bench):
                print(line, flush=True)


if __name__ == "__main__":
    main()
