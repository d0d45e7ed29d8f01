"""Seeded reads and writes under random faults. AEP_SOAK sets their number."""

import collections
import gc
import os
import random
from pathlib import Path

import pyarrow as pa
import pytest

from support import data
from support.checks import ROUTES, checksum, eventually, read, texts, usage, write

STEPS = int(os.environ.get("AEP_SOAK", 40))
WRITES = ["append", "overwrite", "rewrite"]
REST = "^(GET|PUT|POST|PATCH|DELETE)"
FAULTS = [
    *({"on": f"{REST}|^SQL|^LOGIN", "do": fault} for fault in ["cut", "cut-reply", "lose-reply"]),
    {"on": REST, "do": "status", "status": 503},
    {"on": REST, "do": "status", "status": 429, "retry_after": 0},
    {"on": REST, "do": "html", "status": 200},
    {"on": "^SQL|^JOB|^INGEST|^EXPORT", "do": "error", "code": "58000", "message": "bad luck"},
    {"on": "^JOB|^INGEST|^EXPORT", "do": "drop-rows", "rows": 1, "chance": 0.5},
    {"on": "^JOB|^EXPORT", "do": "zero-count", "chance": 0.5},
    {"on": "^EXPORT", "do": "deduplicate", "rows": 1, "chance": 0.5},
    {"on": "^JOB", "do": "false-success", "code": "58000", "message": "bad luck", "chance": 0.5},
    *({"on": "^INGEST", "do": fault, "chance": 0.5} for fault in ["stall", "ignore-replay", "compact"]),
]
# The errors that say that the dataset may have changed.
CHANGED = {"It was kept": "kept short", "Old rows may": "old rows left", "before you write again": "unknown"}


def resources(spark, emulator, spool):
    """What must return to its baseline, apart from native bytes."""
    process = Path(f"/proc/{spark._jvm.ProcessHandle.current().pid()}")
    try:
        threads = [path.read_text() for path in process.glob("task/*/comm")]
        files = [os.readlink(path) for path in process.glob("fd/*")]
    except OSError:
        return None
    port = f":{int(emulator.url.rsplit(':', 1)[1]):04X}"
    sockets = [line.split() for line in (process / "net/tcp").read_text().splitlines()[1:]]
    return {
        "handles": usage(spark)[2],
        "threads": sum(name.startswith("aep-") and not name.startswith("aep-io") for name in threads),
        "spool files": sum(file.startswith(str(spool)) for file in files),
        "REST sockets": sum(socket[2].endswith(port) and f"socket:[{socket[9]}]" in files for socket in sockets),
        "SQL sessions": emulator.sessions(),
    }


@pytest.mark.once
@pytest.mark.timeout(0)
@pytest.mark.skipif(not Path("/proc/self").exists(), reason="resources are counted through /proc")
@pytest.mark.exhaustive
def test_soak(spark, emulator, stranger, tmp_path, monkeypatch):
    # Spark's older time parser has no text for the ten days that 1582 skipped.
    monkeypatch.setitem(data.POOLS, pa.date32(), [day for day in data.POOLS[pa.date32()] if day.year != 1582])
    rng, outcomes = random.Random(7), collections.Counter()

    def dataset_of(path, feeds_profile):
        if not feeds_profile:
            return emulator.load(path)
        dataset = emulator.empty(path)
        emulator.enable_profile(dataset)
        return emulator.load(path, into=dataset)

    sources = [dataset_of(data.awkward(rows, rows), rows == 300) for rows in [3, 300]]
    emulator.compact(sources[0], "success")
    sources.append(emulator.load(data.numbers(20_000, text=20), row_group_size=5000))
    frames = [spark.read.parquet(source.path).cache() for source in sources]
    sums = list(map(checksum, frames))
    # An ignored replay is waited for as long as a job.
    options = {"max_retries": 1, "job_timeout": 8, "spool_dir": tmp_path}

    def act(kind, at, target):
        if kind == "rewrite":
            write(
                read(spark, target, rng.choice(["copy", "ctas", "export"]), **options), target, "overwrite", **options
            )
        elif target:
            write(frames[at].repartition(2), target, kind, **options)
        elif kind == "limit":
            assert len(texts(read(spark, sources[at], pushdown=False, **options).limit(1))) == 1
        else:
            route, parts = (kind, 1) if kind in ROUTES else ("interactive", 3)
            assert checksum(read(spark, sources[at], route, num_partitions=parts, **options)) == sums[at]

    def check_stored(kind, at, target, outcome):
        eventually(lambda: "staging" not in emulator.statuses(target))
        files, (rows, total) = emulator.files(target), sums[at]
        assert files, f"{kind} emptied its dataset: {outcome}"
        found = checksum(spark.read.parquet(*files))
        if outcome in CHANGED.values():
            assert found[0] in ([rows - 1] if outcome == "kept short" else [rows - 1, rows, 2 * rows - 1, 2 * rows])
        else:
            copies = 2 if (kind, outcome) == ("append", "right") else 1
            assert found == (rows * copies, total * copies), (kind, outcome)

    def step():
        at, kind = rng.randrange(3), rng.choice([*ROUTES, "partitions", "limit", *WRITES])
        target = dataset_of(sources[at].path, rng.random() < 0.3) if kind in WRITES else None
        emulator.faults(*({"chance": 0.12, **fault, "seed": rng.randrange(2**32)} for fault in rng.sample(FAULTS, 2)))
        try:
            act(kind, at, target)
            outcome = "right"
        except AssertionError:
            raise
        except Exception as error:
            assert "QSException" in str(error) and "panicked" not in str(error), str(error)
            outcome = next((name for words, name in CHANGED.items() if words in str(error)), "error")
        emulator.faults()
        if target:
            check_stored(kind, at, target, outcome)
        outcomes["write" if target else "read", outcome] += 1

    def settled():
        gc.collect()
        spark._jvm.System.gc()
        return eventually(lambda: not any((resources(spark, emulator, tmp_path) or {"busy": 1}).values()))

    for route in ROUTES:
        assert checksum(read(spark, sources[1], route)) == sums[1]
    settled()
    before = usage(spark)[0]
    for _ in range(STEPS):
        step()
    settled()
    grown = usage(spark)[0] - before
    print(f"\n{dict(outcomes)}; native bytes: {before} before, {grown:+} after")
    assert grown < 200_000 and outcomes["read", "right"] > STEPS / 3 and outcomes["write", "right"] > 0
