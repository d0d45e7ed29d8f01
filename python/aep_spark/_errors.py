"""The connector's failures as a class that Python can catch."""

from __future__ import annotations

import contextlib
import functools
import importlib.util
from collections.abc import Callable
from typing import Any

JAVA_CLASS = "com.adobe.platform.query.QSException"
MOST_CAUSES = 20
# A failure with such a cause stays as Py4J raised it. By that text, Spark tells that `foreachBatch` was only stopped.
INTERRUPTIONS = {"java.io.InterruptedIOException", "java.lang.InterruptedException"}

# A client of Spark Connect may have no Py4J.
HAS_PY4J = importlib.util.find_spec("py4j") is not None
Base: Any = importlib.import_module("py4j.protocol").Py4JJavaError if HAS_PY4J else Exception


class QSException(Base):  # type: ignore[misc]
    """A failure of the connector, whether or not Spark has wrapped it.

    It is a `Py4JJavaError`, whose `java_exception` has the JVM's whole trace.
    """

    def __init__(self, raised: Any, ours: Any) -> None:
        super().__init__(raised.errmsg, raised.java_exception)
        self.message: str = ours.getMessage()
        #: The name of a `QSException.Kind`, such as "Auth".
        self.kind: str = ours.kind().name()
        #: Whether the same program may succeed later.
        self.is_retryable: bool = ours.isRetryable()
        #: Whether a write may have added or removed rows.
        self.may_have_landed: bool = ours.mayHaveLanded()
        self.request_id: str | None = ours.requestId()
        self.job_id: str | None = ours.jobId()
        self.batch_id: str | None = ours.batchId()

    def __str__(self) -> str:
        return f"{JAVA_CLASS}: {self.message}"


def find_ours(cause: Any) -> Any:
    """The JVM's `QSException` among an exception's causes. It is known by its name, whichever loader has its class."""
    from py4j.protocol import Py4JError

    # A vendor's Spark may forbid these calls, and its refusal must not hide the failure itself.
    with contextlib.suppress(Py4JError):
        by_class: dict[str, Any] = {}
        for _ in range(MOST_CAUSES):
            if cause is None:
                break
            by_class.setdefault(cause.getClass().getName(), cause)
            cause = cause.getCause()
        return None if INTERRUPTIONS & by_class.keys() else by_class.get(JAVA_CLASS)
    return None


def raising_ours(get_return_value: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(get_return_value)
    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        try:
            return get_return_value(*arguments, **keywords)
        except QSException:
            raise
        except Base as raised:
            ours = find_ours(raised.java_exception)
            if ours is None:
                raise
            raise QSException(raised, ours) from None

    return wrapped


def install() -> None:
    """Hooks Py4J as PySpark does. PySpark's own hook is made from the first function, and replaces the second."""
    if HAS_PY4J:
        for module in [importlib.import_module(f"py4j.{name}") for name in ["protocol", "java_gateway"]]:
            vars(module)["get_return_value"] = raising_ours(module.get_return_value)
