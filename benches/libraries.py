"""Each hand-written part of the core, beside the library that it replaces."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator

from bench import Bench, example
from measure import Timing

ROWS = 100_000
PARTS = {
    "json": ("`columns/json.rs`", "`arrow-json`"),
    "parquet": ("`write/task/parquet`", "`parquet`'s `ArrowWriter`"),
}


def libraries(bench: Bench) -> Iterator[str]:
    rows = bench.spark.read.parquet(*bench.emulator.files(bench.events)).limit(ROWS)
    rows.coalesce(1).write.json(str(bench.folder / "lines"))
    # Without a database of zones, arrow-json cannot make a column of times in UTC. So both sides keep times as text.
    schema = bench.folder / "schema.json"
    schema.write_text(rows.schema.json().replace('"type":"timestamp"', '"type":"string"'))
    command = [example("libraries"), str(schema), str(next(bench.folder.glob("lines/*.json"))), str(bench.runs)]
    yield "| Part | Ours, s | Library | Library, s | Ratio |\n" + "|---" * 5 + "|"
    for name, *seconds in map(str.split, subprocess.check_output(command, text=True).splitlines()):
        ours, theirs = (Timing(list(map(float, seconds[side::2]))) for side in [0, 1])
        part, library = PARTS[name]
        yield f"| {part} | {ours} | {library} | {theirs} | **{theirs.median / ours.median:.1f}x** |"
