"""A `RecordBatchReader` that stops its source when it is closed, which one from `from_batches` does not."""

from __future__ import annotations

from collections.abc import Generator

import pyarrow


class Messages:
    """Batches as the file of an IPC stream. pyarrow never reads across the end of a message."""

    closed = False

    def __init__(self, schema: pyarrow.Schema, batches: Generator[pyarrow.RecordBatch, None, None]) -> None:
        self.batches = batches
        self.message = pyarrow.BufferReader(schema.serialize())
        # The batches stop after a failure as they do at their end, so every later read must fail too.
        self.failure: BaseException | None = None

    def read(self, size: int) -> pyarrow.Buffer:
        if self.failure is not None:
            raise self.failure
        if size > 0 and self.message.tell() == self.message.size():
            try:
                batch = next(self.batches, None)
            except BaseException as failure:
                self.failure = failure
                raise
            self.message = pyarrow.BufferReader(b"" if batch is None else batch.serialize())
        return self.message.read_buffer(size)

    def close(self) -> None:
        self.failure = ValueError("the reader is closed")
        self.batches.close()


class Reader(pyarrow.ipc.RecordBatchStreamReader):  # type: ignore[misc]
    def __init__(self, schema: pyarrow.Schema, batches: Generator[pyarrow.RecordBatch, None, None]) -> None:
        self.messages = Messages(schema, batches)
        super().__init__(self.messages)

    def close(self) -> None:
        self.messages.close()
