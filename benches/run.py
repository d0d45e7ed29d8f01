"""`make bench`: prints the tables of docs/performance.md, and draws its chart."""

from __future__ import annotations

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path

import growth
import speed
from bench import Bench
from distance import distance
from matplotlib.figure import Figure
from measure import Comparison
from traffic import traffic


def draw(results: list[Comparison], path: Path) -> None:
    figure = Figure(figsize=(8, 1 + 0.4 * len(results)), layout="constrained")
    axes = figure.subplots()
    labels = [f"{result.case}, against {result.peer}".replace("`", "") for result in results]
    axes.bar_label(axes.barh(labels, [result.ratio for result in results], color="#2b6cb0"), fmt="%.1fx", padding=4)
    axes.margins(x=0.12)
    axes.scatter(
        [result.target or 1 for result in results], labels, marker="|", s=400, color="#dd6b20", label="target", zorder=3
    )
    axes.invert_yaxis()
    axes.set_xlabel("Times faster than the peer (client time only)")
    axes.legend(loc="lower right", markerscale=0.5)
    figure.savefig(path, dpi=110)


def main() -> None:
    names = [case.__name__ for case in [*speed.CASES, *growth.CASES, traffic, distance]]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(names)}; all by default")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--chart", type=Path, default=Path("build/benchmarks.png"))
    arguments = parser.parse_args()
    chosen = arguments.cases or names
    if unknown := set(chosen) - set(names):
        parser.error(f"there is no case {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        bench, targeted = Bench(Path(folder), stack, arguments.runs), []
        print("| Case | aep-spark, s | Peer | Peer, s | Ratio | Target | CPU time, s | Note |\n" + "|---" * 8 + "|")
        for result in (result for case in speed.CASES if case.__name__ in chosen for result in case(bench)):
            print(result, flush=True)
            targeted += [result] if result.target else []
        if targeted:
            draw(targeted, arguments.chart)
        print(f"\n{growth.HEADER}")
        for line in (line for grown in growth.CASES if grown.__name__ in chosen for line in grown(bench)):
            print(line, flush=True)
        for table in (table for table in [traffic, distance] if table.__name__ in chosen):
            print()
            for line in table(bench):
                print(line, flush=True)


if __name__ == "__main__":
    main()
