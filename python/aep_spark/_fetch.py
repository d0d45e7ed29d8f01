"""A Spark DataFrame as Arrow or as pandas."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

from aep_spark._connect import is_remote

if TYPE_CHECKING:
    import pandas
    import pyarrow
    from pyspark.sql import DataFrame

    Batches = tuple[pyarrow.Schema, Generator[pyarrow.RecordBatch, None, None]]

LARGE_TYPES = "spark.sql.execution.arrow.useLargeVarTypes"


def arrow_reader(frame: DataFrame) -> pyarrow.RecordBatchReader:
    """The frame's rows as a stream, for Polars, DuckDB or pyarrow.

    If the server does all of the frame's work, batches come as they are read, in bounded memory. Spark computes any
    other frame a partition at a time, except under Spark Connect, where it is first collected.
    """
    from aep_spark import _direct, _reader

    stream = _direct.open_stream(frame)
    if stream is None:
        return _reader.Reader(*by_partition(frame))
    schema = schema_of(frame)

    def batches() -> Generator[pyarrow.RecordBatch, None, None]:
        has_begun = False
        try:
            with contextlib.closing(_direct.batches(stream, schema)) as direct:
                for batch in direct:
                    has_begun = True
                    yield batch
        except _direct.NoShortCut as failure:
            # Rows that the caller already has would come again.
            if has_begun:
                raise (failure.__cause__ or failure) from None
            yield from by_partition(frame)[1]

    return _reader.Reader(schema, batches())


def to_arrow(frame: DataFrame) -> pyarrow.Table:
    """The table that Spark's `toArrow()` gives, but sooner if the server does all of the frame's work."""
    import pyarrow

    from aep_spark import _direct

    stream = _direct.open_stream(frame)
    if stream is not None:
        with contextlib.suppress(_direct.NoShortCut):
            schema = schema_of(frame)
            return pyarrow.Table.from_batches(_direct.batches(stream, schema), schema)
    return by_spark(frame)


def to_pandas(frame: DataFrame, flatten: bool = False) -> pandas.DataFrame:
    """`to_arrow` as pandas, with Arrow-backed dtypes, which keep nulls, long integers and structs as they are.

    With `flatten`, each leaf of a struct is a column with a dotted name, such as `web.webPageDetails.name`.
    """
    import pandas
    import pyarrow

    table = to_arrow(frame)
    while flatten and any(map(pyarrow.types.is_struct, table.schema.types)):
        table = table.flatten()
    # pyarrow finds a column's dtype by its name, so columns that share one would share a type too.
    by_position = table.rename_columns([str(at) for at in range(table.num_columns)])
    rows = by_position.to_pandas(types_mapper=pandas.ArrowDtype)
    rows.columns = pandas.Index(table.column_names)
    return rows


def collected(frame: DataFrame) -> Batches:
    table = by_spark(frame)
    return table.schema, (batch for batch in table.to_batches())


def by_partition(frame: DataFrame) -> Batches:
    """Spark's own Arrow batches, of which the driver holds one partition."""
    import pyarrow

    # The batches come without a schema, and Sparks differ in whether they heed the conf for large types.
    if is_remote(frame.sparkSession) or has_large_types(frame):
        return collected(frame)
    from py4j.protocol import Py4JError, Py4JJavaError
    from pyspark import RDD
    from pyspark.serializers import NoOpSerializer

    schema = schema_of(frame)
    try:
        # Only an action of Spark's own completes an Observation.
        if "CollectMetrics" in frame._jdf.queryExecution().analyzed().toString():
            return collected(frame)
        messages: RDD[bytes] = RDD(
            frame._jdf.toArrowBatchRdd().toJavaRDD(), frame.sparkSession.sparkContext, NoOpSerializer()
        )
    except Py4JJavaError:
        raise
    except (AttributeError, Py4JError):  # A vendor's Spark may lack these private methods, or forbid them.
        return collected(frame)
    with confs_for_tasks(frame):
        arriving = messages.toLocalIterator()
    return schema, (pyarrow.ipc.read_record_batch(message, schema) for message in arriving)


@contextlib.contextmanager
def confs_for_tasks(frame: DataFrame) -> Iterator[None]:
    """A task sees its session's confs only among its job's properties, where Spark's own actions put them."""
    context = frame.sparkSession.sparkContext
    confs = frame._jdf.sparkSession().conf().getAll()
    keys = [key for key in confs.keys().mkString("\n").split("\n") if key.startswith("spark.sql.")]
    before = {key: context.getLocalProperty(key) for key in keys}
    try:
        for key in keys:
            context.setLocalProperty(key, confs.apply(key))
        yield
    finally:
        for key, value in before.items():
            context._jsc.setLocalProperty(key, value)


def has_large_types(frame: DataFrame) -> bool:
    return str(frame.sparkSession.conf.get(LARGE_TYPES, "false")).lower() == "true"


def schema_of(frame: DataFrame) -> pyarrow.Schema:
    from pyspark.sql.pandas.types import to_arrow_schema

    wishes: dict[str, Any] = {"timezone": "UTC", "prefers_large_types": has_large_types(frame)}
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
