"""What the cases share: Spark, the servers and the data, each made when it is first needed."""

from __future__ import annotations

import os
import subprocess
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any
from unittest import mock

import pyarrow.csv
import pyarrow.parquet as pq
from pyspark.sql import DataFrame

import aep_spark
from support.emulator import Emulator
from support.servers import postgres
from support.sessions import jdbc_driver

EVENTS = 200_000
DECIMALS = ["l_quantity", "l_extendedprice", "l_discount", "l_tax"]
AREAS = ["web", "device", "environment", "placeContext", "commerce", "marketing", "_tenant"]


def leaf(seed: int) -> str:
    """One of six kinds of value, which is null in about half of the events."""
    number = f"abs(hash(id, {seed}))"
    kinds = [
        f"concat('https://shop.example/', {number} % 5000, '/page')",
        f"concat('value-', {number} % 40)",
        f"md5(string({number}))",
        f"CAST({number} % 100000 AS LONG)",
        f"{number} % 100000 / 100D",
        f"{number} % 2 = 0",
    ]
    return f"IF(pmod(hash(id, {-seed}), 100) < 55, {kinds[seed % 6]}, NULL)"


def fields(start: int, count: int) -> str:
    return ", ".join(f"{leaf(seed)} AS attribute{seed}" for seed in range(start, start + count))


def event_columns() -> list[str]:
    identity = "array(struct(md5(string(id * {0})) AS id, {0} = 1 AS primary, 'ambiguous' AS authenticatedState))"
    return [
        "md5(string(id)) AS _id",
        "timestamp_millis(1767225600000 + id * 1237) AS timestamp",
        "concat('commerce.', id % 7) AS eventType",
        *(
            f"struct({fields(at * 12 + 1, 6)}, struct({fields(at * 12 + 7, 6)}) AS details) AS {name}"
            for at, name in enumerate(AREAS)
        ),
        f"transform(sequence(id, id + id % 3), id -> struct({fields(100, 8)})) AS productListItems",
        f"map('ECID', {identity.format(1)}, 'Email', {identity.format(2)}) AS identityMap",
    ]


class Bench:
    def __init__(self, folder: Path, stack: ExitStack, runs: int) -> None:
        self.folder, self.stack, self.runs = folder, stack, runs
        # The emulator's Spark is tuned for small results, and these are large.
        with mock.patch.dict(os.environ, _JAVA_OPTIONS="-XX:TieredStopAtLevel=4"):
            self.emulator = Emulator(folder)
        stack.callback(self.emulator.stop)
        # The cap is off, since JDBC cannot lift it.
        self.emulator.set(replay=True, row_cap=None)
        os.environ.update(self.emulator.env)
        os.environ.pop("AEP_CLIENT_SECRET", None)
        settings = {"spark.master": "local[2]", "spark.driver.memory": "6g", "spark.jars": jdbc_driver()}
        settings |= {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false", "spark.log.level": "ERROR"}
        settings |= {
            "spark.sql.session.timeZone": "UTC",
            "spark.driver.host": "127.0.0.1",
            "spark.sql.shuffle.partitions": "2",
        }
        self.spark = aep_spark.session(settings)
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
        program = Path(os.environ["CARGO_TARGET_DIR"], "release/examples/read")
        return float(
            subprocess.check_output([program, verb, *(f"{key}={value}" for key, value in options.items())]).split()[1]
        )

    def tpch(self, scale: float) -> Path:
        folder = self.folder / f"tpch-{scale}"
        if not folder.exists():
            command = ["tpchgen-cli", "parquet", "-s", str(scale), "--tables", "lineitem", "--output-dir", str(folder)]
            subprocess.run(command, check=True, capture_output=True)
        return folder / "lineitem.parquet"

    @cached_property
    def lineitem(self) -> Any:
        """XDM has no decimals, so this dataset has doubles."""
        return self.emulator.load(self.tpch(0.5))

    @cached_property
    def lineitem_query(self) -> str:
        """With TPC-H's own types."""
        names = pq.read_schema(self.tpch(0.5)).names
        columns = [f"CAST({name} AS DECIMAL(15,2)) AS {name}" if name in DECIMALS else name for name in names]
        return f"SELECT {', '.join(columns)} FROM {self.lineitem.name}"

    @cached_property
    def events(self) -> Any:
        path = self.folder / "events"
        self.spark.range(0, EVENTS, 1, 2).selectExpr(*event_columns()).write.parquet(str(path))
        return self.emulator.load(path)

    @cached_property
    def postgres(self) -> Any:
        database = self.stack.enter_context(postgres(self.emulator.data / "tls"))
        table, csv = pq.read_table(self.tpch(0.5)), self.folder / "lineitem.csv"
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
