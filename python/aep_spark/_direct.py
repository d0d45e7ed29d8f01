"""A scan's Arrow batches, straight from the connector's core in the driver's JVM."""

from __future__ import annotations

import contextlib
import importlib.util
import json
import selectors
import socket
import sys
import tempfile
from collections.abc import Generator, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pyarrow
import pyarrow.compute
from py4j.protocol import Py4JError, Py4JJavaError
from pyspark.sql import DataFrame

from aep_spark._connect import is_remote
from aep_spark._session import java_class

QUIET_SECONDS = 2.0


class NoShortCut(Exception):
    """The direct way has failed where Spark's own may not. The cause says how."""


def open_stream(frame: DataFrame) -> Any:
    """The JVM's `QSArrowStream`, or None if Spark must compute some of the frame, or hides its JVM."""
    if is_remote(frame.sparkSession) or frame.isStreaming or not frame.columns:
        return None
    try:
        streams = java_class("QSArrowStream")
        return None if streams is None else streams.of(frame._jdf)
    except Py4JJavaError:
        raise
    except (AttributeError, Py4JError):
        return None


def batches(stream: Any, schema: pyarrow.Schema) -> Generator[pyarrow.RecordBatch, None, None]:
    """Leaving early, by Ctrl-C or by closing the generator, stops the query or the job."""
    outline = json.loads(stream.outline())
    left = sys.maxsize if outline["limit"] is None else outline["limit"]
    connection, has_begun = connect(stream), False
    try:
        with connection, progress_bar(min(left, outline["rows"])) as bar:
            for batch in received(connection, bar):
                columns = [pick(batch, path, field.type) for path, field in zip(outline["paths"], schema)]
                yield pyarrow.RecordBatch.from_arrays(columns, schema=schema).slice(0, min(left, len(batch)))
                left, has_begun = left - len(batch), True
                if left <= 0:
                    return
        # A failure ends the bytes as the last row does.
        finish(stream, has_begun)
    except (OSError, pyarrow.ArrowInvalid) as cut:
        finish(stream, has_begun)
        raise NoShortCut from cut
    finally:
        stream.cancel()


def finish(stream: Any, has_begun: bool) -> None:
    """Raises what ended the read. Once rows have gone out the core cannot try again, but Spark can run a task anew."""
    try:
        stream.finish()
    except Py4JJavaError as failure:
        cause = failure.java_exception
        is_ours = cause.getClass().getSimpleName() == "QSException"
        if has_begun and is_ours and cause.kind().name() in ["Service", "Unavailable"]:
            raise NoShortCut from failure
        raise


def connect(stream: Any) -> socket.socket:
    """Only this user can enter the socket's folder."""
    try:
        with tempfile.TemporaryDirectory(dir=short_folder()) as folder, socket.socket(socket.AF_UNIX) as listener:
            listener.bind(f"{folder}/s")
            listener.listen(1)
            stream.start(f"{folder}/s")
            connection = listener.accept()[0]
    except (AttributeError, OSError, Py4JError) as no_socket:
        raise NoShortCut from no_socket
    connection.settimeout(None)
    return connection


def short_folder() -> str:
    """A socket's path may have only about 100 bytes."""
    usual = tempfile.gettempdir()
    return usual if len(bytes(Path(usual))) < 80 else "/tmp"


def is_in_notebook() -> bool:
    """A batch job may import IPython and ipykernel too, but it has no shell with a kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def progress_bar(rows: int) -> Any:
    if not (sys.stderr.isatty() or is_in_notebook()) or importlib.util.find_spec("tqdm") is None:
        return contextlib.nullcontext(SimpleNamespace(update=lambda rows: None))
    from tqdm import tqdm

    style: dict[str, Any] = {"unit": " rows", "unit_scale": True, "leave": False, "miniters": 0}
    return tqdm(desc="aep-spark", total=rows or None, delay=QUIET_SECONDS, **style)


def received(connection: socket.socket, bar: Any) -> Iterator[pyarrow.RecordBatch]:
    """The batches of one IPC stream after another."""
    # A job takes minutes before its first row.
    with selectors.DefaultSelector() as selector:
        selector.register(connection, selectors.EVENT_READ)
        while not selector.select(0.5):
            bar.update(0)
    with connection.makefile("rb") as file:
        while file.peek(1):
            for batch in pyarrow.ipc.open_stream(file):
                bar.update(len(batch))
                yield batch


def pick(batch: pyarrow.RecordBatch, path: list[int], kind: pyarrow.DataType) -> pyarrow.Array:
    column = pyarrow.compute.struct_field(batch.column(path[0]), path[1:]) if path[1:] else batch.column(path[0])
    return column if column.type == kind else column.view(named_as(column.type, kind)).cast(kind)


def named_as(own: pyarrow.DataType, wanted: pyarrow.DataType) -> pyarrow.DataType:
    """Spark matches a struct's fields by position, and may respell them, while pyarrow's cast goes by their names."""

    def field(one: pyarrow.Field, other: pyarrow.Field) -> pyarrow.Field:
        return one.with_name(other.name).with_type(named_as(one.type, other.type))

    if pyarrow.types.is_struct(own):
        return pyarrow.struct(map(field, own, wanted))
    if pyarrow.types.is_map(own):
        return pyarrow.map_(field(own.key_field, wanted.key_field), field(own.item_field, wanted.item_field))
    return pyarrow.list_(field(own.value_field, wanted.value_field)) if pyarrow.types.is_list(own) else own
