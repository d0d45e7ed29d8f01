"""Each case beside its peer: the same data, server and number of tasks."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from typing import Any

import adbc_driver_postgresql.dbapi
import connectorx
from bench import Bench
from measure import Comparison, Timing, noop, race, require_same, require_same_tables, uploading
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

import aep_spark


def floor(timings: dict[str, Timing]) -> str:
    return f"floor {timings['floor']}; {timings['ours'].median / timings['floor'].median:.2f}x the floor"


def interactive(bench: Bench, case: str, peer: str, theirs: DataFrame, is_headline: bool, **options: Any) -> Comparison:
    ours = bench.read(**options)
    require_same(ours, theirs)
    timings = race(
        {"ours": noop(ours), "theirs": noop(theirs), "floor": lambda: bench.core("drain", **options)}, bench.runs
    )
    return Comparison(case, peer, timings["ours"], timings["theirs"], is_headline, floor(timings))


def flat(bench: Bench) -> Iterator[Comparison]:
    table = bench.flat_events.name
    yield interactive(bench, "Flat interactive read", "JDBC", bench.jdbc(f"SELECT * FROM {table}"), True, table=table)


def through_json(bench: Bench, schema: StructType) -> DataFrame:
    nested = {field.name for field in schema if field.dataType.typeName() in ["struct", "array", "map"]}
    selected = [f'{f"to_json({name})" if name in nested else name} AS "{name}"' for name in schema.names]
    frame = bench.jdbc(f"SELECT {', '.join(selected)} FROM {bench.events.name}")
    return frame.withColumns({name: F.from_json(name, schema[name].dataType.json()) for name in nested})


def nested(bench: Bench) -> Iterator[Comparison]:
    theirs = through_json(bench, bench.read(table=bench.events.name).schema)
    yield interactive(bench, "Nested interactive read", "JDBC, `from_json`", theirs, True, table=bench.events.name)


def postgres(bench: Bench) -> Iterator[Comparison]:
    database, query = bench.postgres, "SELECT * FROM lineitem"
    options = {**database.options, "ssl-mode": "disable", "query": query}
    url = (
        f"jdbc:postgresql://127.0.0.1:{database.port}/postgres?user=tester&password={database.password}&sslmode=disable"
    )
    yield interactive(bench, "Flat read from PostgreSQL", "JDBC", bench.jdbc(query, url), False, **options)
    uri, rows = f"{database.uri}?sslmode=disable", int(database.run("SELECT count(*) FROM lineitem"))

    with adbc_driver_postgresql.dbapi.connect(uri) as connection, connection.cursor() as cursor:
        cursor.execute(query)
        tables = [cursor.fetch_arrow_table(), connectorx.read_sql(uri, query, return_type="arrow")]
    require_same_tables(aep_spark.to_arrow(bench.read(**options)), tables, ["l_orderkey", "l_linenumber"])

    def with_connectorx() -> None:
        assert connectorx.read_sql(uri, query, return_type="arrow").num_rows == rows

    def with_adbc() -> None:
        with adbc_driver_postgresql.dbapi.connect(uri) as connection, connection.cursor() as cursor:
            cursor.execute(query)
            assert sum(batch.num_rows for batch in cursor.fetch_record_batch()) == rows

    timings = race(
        {"ours": lambda: bench.core("decode", **options), "ConnectorX": with_connectorx, "ADBC": with_adbc}, bench.runs
    )
    for peer in ["ConnectorX", "ADBC"]:
        yield Comparison("PostgreSQL, core alone", peer, timings["ours"], timings[peer])


def batch(bench: Bench) -> Iterator[Comparison]:
    for shape, dataset in [("Flat", bench.flat_events), ("Nested", bench.events)]:
        ours, output = bench.job_files(dataset)
        theirs = bench.spark.read.parquet(output).toDF(*ours.columns)
        require_same(ours, theirs)
        for tasks in [1, 2]:
            timings = race({"ours": noop(ours.coalesce(tasks)), "theirs": noop(theirs.coalesce(tasks))}, bench.runs)
            case = f"{shape} batch read" + (", two tasks" if tasks == 2 else "")
            yield Comparison(case, "`read.parquet`", timings["ours"], timings["theirs"], tasks == 1)


def write(bench: Bench) -> Iterator[Comparison]:
    frame = bench.spark.read.parquet(*bench.emulator.files(bench.events)).coalesce(1).localCheckpoint()
    target = bench.emulator.empty(bench.events.path)
    frame.write.format("aep").save(target.id)
    require_same(bench.spark.read.parquet(*bench.emulator.files(target)), frame)
    folder = bench.folder / "written"
    works = {
        "ours": uploading(frame, target),
        "theirs": lambda: frame.write.mode("overwrite").parquet(str(folder), compression="snappy"),
        "source": noop(frame),
    }
    with bench.without_ingestion():
        timings = race(works, bench.runs)
    shutil.rmtree(folder)
    yield Comparison(
        "Nested write",
        "`write.parquet`",
        timings["ours"],
        timings["theirs"],
        True,
        f"both include {timings['source']} of reading",
    )


def bytes_sent(bench: Bench, frame: DataFrame) -> int:
    bench.emulator.clear_log()
    noop(frame)()
    return sum(entry["bytes"] for entry in bench.emulator.log("^SQL"))


def pushdown(bench: Bench) -> Iterator[Comparison]:
    lines = [bench.read(table=bench.lineitem.name), bench.jdbc(f"SELECT * FROM {bench.lineitem.name}")]
    leaves, events = bench.nested_leaves, bench.read(table=bench.events.name)
    cases = {
        "Grouped aggregate": [
            side.groupBy("l_returnflag", "l_linestatus").agg(F.sum("l_quantity"), F.count("*")) for side in lines
        ],
        "Top 10": [side.sort(F.desc("l_extendedprice"), "l_orderkey").limit(10) for side in lines],
        "Two nested leaves": [side.select(*leaves) for side in [events, through_json(bench, events.schema)]],
    }
    for case, (ours, theirs) in cases.items():
        require_same(ours, theirs)
        timings = race({"ours": noop(ours), "theirs": noop(theirs)}, bench.runs)
        sent = [bytes_sent(bench, side) for side in [ours, theirs]]
        yield Comparison(
            case, "JDBC", timings["ours"], timings["theirs"], False, f"{sent[0]:,} bytes sent against {sent[1]:,}"
        )


def show(bench: Bench) -> Iterator[Comparison]:
    dataset = bench.lineitem
    frames = {
        "ours": lambda: bench.read(path=dataset.id),
        "theirs": lambda: bench.jdbc(f"SELECT * FROM {dataset.name}"),
    }
    trips = {}
    require_same(*(frame().limit(21) for frame in frames.values()))

    def shown(side: str) -> None:
        bench.emulator.clear_log()
        frames[side]()._jdf.showString(20, 20, False)
        trips[side] = [entry["event"].split()[0] for entry in bench.emulator.log()]

    timings = race({"ours": lambda: shown("ours"), "theirs": lambda: shown("theirs")}, bench.runs)
    note = f"{', '.join(trips['ours'])} against {', '.join(trips['theirs'])}"
    yield Comparison("`load()` and `show()`", "JDBC", timings["ours"], timings["theirs"], False, note)


CASES = [flat, nested, batch, write, postgres, pushdown, show]
