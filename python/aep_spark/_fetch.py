"""A Spark DataFrame as Arrow or as pandas."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from aep_spark._connect import is_remote

if TYPE_CHECKING:
    import pandas
    import pyarrow
    from pyspark.sql import DataFrame

LARGE_TYPES = "spark.sql.execution.arrow.useLargeVarTypes"


def arrow_reader(frame: DataFrame) -> pyarrow.RecordBatchReader:
    """The frame's rows as a stream, for Polars, DuckDB or pyarrow.

    If the server does all of the frame's work, batches come as they are read, in bounded memory. Any other frame is
    first collected by Spark.
    """
    import pyarrow

    return pyarrow.RecordBatchReader.from_batches(*fetch(frame))


def to_arrow(frame: DataFrame) -> pyarrow.Table:
    """The table that Spark's `toArrow()` gives, but sooner if the server does all of the frame's work."""
    import pyarrow

    schema, batches = fetch(frame)
    return pyarrow.Table.from_batches(batches, schema)


def to_pandas(frame: DataFrame, flatten: bool = False) -> pandas.DataFrame:
    """`to_arrow` as pandas, with Arrow-backed dtypes, which keep nulls, long integers and structs as they are.

    With `flatten`, each leaf of a struct is a column with a dotted name, such as `web.webPageDetails.name`.
    """
    import pandas
    import pyarrow

    table = to_arrow(frame)
    while flatten and any(map(pyarrow.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table.to_pandas(types_mapper=pandas.ArrowDtype)


def fetch(frame: DataFrame) -> tuple[pyarrow.Schema, Iterator[pyarrow.RecordBatch]]:
    from aep_spark import _direct

    stream = _direct.open_stream(frame)
    if stream is None:
        table = by_spark(frame)
        return table.schema, iter(table.to_batches())
    schema = schema_of(frame)
    return schema, _direct.batches(stream, schema)


def schema_of(frame: DataFrame) -> pyarrow.Schema:
    from pyspark.sql.pandas.types import to_arrow_schema

    is_large = str(frame.sparkSession.conf.get(LARGE_TYPES, "false")).lower() == "true"
    wishes: dict[str, Any] = {"timezone": "UTC", "prefers_large_types": is_large}
    # Each Spark takes other keywords.
    known = inspect.signature(to_arrow_schema).parameters
    return to_arrow_schema(frame.schema, **{name: value for name, value in wishes.items() if name in known})


def by_spark(frame: Any) -> pyarrow.Table:
    """Spark 3.5 has no `toArrow`, so these are the ways that it uses for pandas."""
    import pyarrow

    if hasattr(type(frame), "toArrow"):
        return frame.toArrow()
    schema = schema_of(frame)
    if is_remote(frame.sparkSession):
        return frame._to_table()[0].cast(schema)
    batches = frame._collect_as_arrow()
    return pyarrow.Table.from_batches(batches).cast(schema) if batches else schema.empty_table()
