"""What the cases share: Spark, the servers and the data, each made when it is first needed."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any
from unittest import mock

import events
import pyarrow.csv
import pyarrow.parquet as pq
from measure import noop
from pyspark.sql import DataFrame

import aep_spark
from support.emulator import Emulator
from support.servers import postgres
from support.sessions import jdbc_driver

EVENTS = 400_000
FLAT_EVENTS = 1_200_000
TPCH_SCALE = 0.25


def example(name: str) -> str:
    """A program of rust/core/examples."""
    return os.path.join(os.environ["CARGO_TARGET_DIR"], "release/examples", name)


class Bench:
    def __init__(
        self, folder: Path, stack: ExitStack, runs: int, own_events: Path | None, conf: dict[str, str] | None = None
    ) -> None:
        self.folder, self.stack, self.runs, self.own_events = folder, stack, runs, own_events
        # The emulator's Spark is tuned for small results, and these are large.
        with mock.patch.dict(os.environ, _JAVA_OPTIONS="-XX:TieredStopAtLevel=4"):
            self.emulator = Emulator(folder)
        stack.callback(self.emulator.stop)
        # The cap is off, since JDBC cannot lift it. So are the emulator's own delays, which would be timed too.
        self.emulator.set(replay=True, row_cap=None, observed=False)
        stack.enter_context(self.emulator.activated())
        settings = {"spark.master": "local[2]", "spark.driver.memory": "6g", "spark.jars": jdbc_driver()}
        settings |= {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false", "spark.log.level": "ERROR"}
        settings |= {
            "spark.sql.session.timeZone": "UTC",
            "spark.driver.host": "127.0.0.1",
            "spark.sql.shuffle.partitions": "2",
            "spark.sql.execution.arrow.pyspark.enabled": "true",
        }
        self.spark = aep_spark.session(settings | (conf or {}))
        stack.callback(self.spark.stop)

    def read(self, **options: Any) -> DataFrame:
        return self.spark.read.format("aep").options(**options).load()

    def jdbc_url(self) -> str:
        env = self.emulator.env
        login = f"user={env['ORG_ID']}&password={env['USER_TOKEN']}&sslmode=require"
        return f"jdbc:postgresql://127.0.0.1:{env['AEP_EMULATOR_SQL_PORT']}/prod:all?{login}"

    def jdbc(self, query: str, url: str | None = None) -> DataFrame:
        return self.spark.read.jdbc(
            url or self.jdbc_url(), f"({query}) q", properties={"driver": "org.postgresql.Driver", "fetchsize": "10000"}
        )

    @staticmethod
    def core(verb: str, **options: Any) -> float:
        """Seconds of rust/core/examples/read.rs."""
        command = [example("read"), verb, *(f"{key}={value}" for key, value in options.items())]
        return float(subprocess.check_output(command).split()[1])

    @contextmanager
    def without_ingestion(self) -> Iterator[None]:
        """The emulator's ingestion takes as long as a write, and would take a core from the next run."""
        self.emulator.set(delay_ms=10**9)
        yield
        self.emulator.set(delay_ms=10)

    def job_files(self, dataset: Any) -> tuple[DataFrame, str]:
        """A frame whose job has run, and the folder of that job's files."""
        frame = self.read(mode="batch", table=dataset.name)
        noop(frame)()
        return frame, self.emulator.api("GET", "query/queries")["queries"][0]["copyURI"]

    @cached_property
    def tpch(self) -> Path:
        command = ["tpchgen-cli", "parquet", "-s", str(TPCH_SCALE), "--tables", "lineitem", "--output-dir", "."]
        subprocess.run(command, check=True, capture_output=True, cwd=self.folder)
        return self.folder / "lineitem.parquet"

    @cached_property
    def lineitem(self) -> Any:
        """XDM has no decimals, so this dataset has doubles."""
        return self.emulator.load(self.tpch)

    @cached_property
    def events(self) -> Any:
        if self.own_events:
            return self.emulator.load(self.own_events.resolve())
        path = self.folder / "events"
        self.spark.range(0, EVENTS, 1, 2).selectExpr(*events.columns()).write.parquet(str(path))
        assert pq.read_metadata(next(path.glob("*.parquet"))).num_columns == events.LEAVES
        return self.emulator.load(path)

    @cached_property
    def own_leaves(self) -> list[str]:
        """The scalars of the user's file that are in no array or map."""
        leaves = pq.read_metadata(self.own_events).schema
        return [leaf.path for leaf in map(leaves.column, range(len(leaves))) if leaf.max_repetition_level == 0]

    @property
    def nested_leaves(self) -> list[str]:
        usual = ["web.webPageDetails.name", "web.webReferrer.type"]
        return self.own_leaves[-2:] if self.own_events and not set(usual) <= set(self.own_leaves) else usual

    @cached_property
    def flat_events(self) -> Any:
        if self.own_events:
            nested, leaves = (
                self.spark.read.parquet(*self.emulator.files(self.events)),
                self.own_leaves[: len(events.FLAT)],
            )
        else:
            nested, leaves = self.spark.range(0, FLAT_EVENTS, 1, 2).selectExpr(*events.columns()), events.FLAT
        flat = nested.select(*leaves).toDF(*(leaf.replace(".", "_").lower() for leaf in leaves))
        flat.write.parquet(str(self.folder / "flat"))
        return self.emulator.load(self.folder / "flat")

    @cached_property
    def postgres(self) -> Any:
        database = self.stack.enter_context(postgres(self.emulator.data / "tls"))
        table, csv = pq.read_table(self.tpch), self.folder / "lineitem.csv"
        types = {"int64": "int8", "int32": "int4", "date32[day]": "date", "decimal128(15, 2)": "numeric(15,2)"}
        columns = ", ".join(f"{field.name} {types.get(str(field.type), 'text')}" for field in table.schema)
        plain = [field.with_type(pyarrow.string()) if "string" in str(field.type) else field for field in table.schema]
        pyarrow.csv.write_csv(table.cast(pyarrow.schema(plain)), csv)
        with csv.open() as rows:
            database.run(
                f"CREATE UNLOGGED TABLE lineitem ({columns}); COPY lineitem FROM STDIN (FORMAT csv, HEADER, FREEZE)",
                stdin=rows,
            )
        return database
