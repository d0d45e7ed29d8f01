"""Nested events to an inlet that is 100 ms away, beside what users write by hand."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from typing import Any

import requests
from bench import Bench
from distance import LATENCY_MS
from measure import Comparison, race, require_same
from pyspark.sql import DataFrame

from support.checks import eventually, usage

EVENTS = 40_000
COMPARED = 2000


def by_connector(frame: DataFrame, dataset: Any) -> None:
    frame.write.format("aep").option("ingestion", "stream").option("max-rows-per-second", 0).save(dataset.id)


def by_hand(frame: Any, dataset: Any, emulator: Any) -> Any:
    """`toJSON`, and `requests` in `foreachPartition`, with 1 MB in each request. It checks no row."""
    url = emulator.flow_items("connections")[0]["auth"]["params"]["inletUrl"].replace(
        "/collection", "/collection/batch"
    )
    schema = emulator.api("GET", f"catalog/dataSets/{dataset.id}")[dataset.id]["schemaRef"]
    header = json.dumps({"schemaRef": schema, "imsOrgId": emulator.env["ORG_ID"], "datasetId": dataset.id})
    start = f'{{"header":{header},"body":{{"xdmMeta":{json.dumps({"schemaRef": schema})},"xdmEntity":'
    headers = {"Authorization": f"Bearer {emulator.env['USER_TOKEN']}", "Content-Type": "application/json"}

    def send(rows: Iterable[str]) -> None:
        http, size = requests.Session(), 0
        http.trust_env = False
        waiting: list[str] = []

        def post() -> None:
            http.post(url, f'{{"messages":[{",".join(waiting)}]}}'.encode(), headers=headers).raise_for_status()
            waiting.clear()

        for row in rows:
            waiting.append(f"{start}{row}}}}}")
            size += len(waiting[-1])
            if size > 980_000:
                size = 0
                post()
        post()

    return lambda: frame.toJSON().foreachPartition(send)


def inlet(bench: Bench) -> Iterator[Comparison]:
    spark, emulator = bench.spark, bench.emulator
    frame = spark.read.parquet(*emulator.files(bench.events)).limit(EVENTS).coalesce(1).localCheckpoint()
    target, sample = emulator.empty(bench.events.path), frame.limit(COMPARED).localCheckpoint()
    # While it replays, the emulator only counts an inlet's messages.
    emulator.set(replay=False)
    by_connector(sample, target)
    by_hand(sample, target, emulator)()
    both = sample.union(sample)
    eventually(lambda: bench.read(path=target.id, mode="batch", batchSource="files").count() == both.count())
    require_same(spark.read.schema(frame.schema).parquet(*emulator.files(target)), both)
    emulator.set(replay=True, latency_ms=LATENCY_MS)
    usage(spark)
    timings = race(
        {"ours": lambda: by_connector(frame, target), "theirs": by_hand(frame, target, emulator)}, bench.runs
    )
    emulator.set(latency_ms=0)
    note = f"{frame.count() / timings['ours'].median:,.0f} events a second, in {usage(spark)[1] / 1e6:.0f} MB"
    yield Comparison("Events to an inlet", "`toJSON`, `requests`", timings["ours"], timings["theirs"], True, note)
