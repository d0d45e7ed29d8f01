"""The bundled jar, and a Spark session that uses it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aep_spark import _connect

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

FORMAT = "com.adobe.platform.query"


def bundled(name: str, variable: str) -> str:
    """A file of the wheel, unless the variable names another."""
    path = Path(os.environ.get(variable) or Path(__file__).with_name(name))
    if not path.is_file():
        raise FileNotFoundError(f"There is no {path}. Install aep-spark with pip, or set {variable}.")
    return str(path.resolve())


def jar_path() -> str:
    """The connector's jar, for `--jars` or `spark.jars`. The variable AEP_SPARK_JAR names another."""
    return bundled("aep-spark.jar", "AEP_SPARK_JAR")


def session(conf: Mapping[str, str] | None = None) -> SparkSession:
    """Gets or creates a session with the connector, its extensions and the catalog `aep`, and with `conf`.

    With the conf `spark.remote` or the variable SPARK_REMOTE, it is one of Spark Connect, whose server needs the jar.
    """
    from pyspark.sql import SparkSession

    settings = {"spark.sql.catalog.aep": f"{FORMAT}.QSCatalog", **(conf or {})}
    remote = settings.get("spark.remote") or os.environ.get("SPARK_REMOTE", "")
    has_server = remote.startswith("sc:") or "SPARK_CONNECT_MODE_ENABLED" in os.environ and not remote
    # A JVM that is already running, as under spark-submit, has settled both of these.
    if not has_server and jvm() is None:
        for key, ours in [("spark.jars", jar_path()), ("spark.sql.extensions", f"{FORMAT}.QSSparkSessionExtensions")]:
            given = [part for part in settings.get(key, "").split(",") if part and part != ours]
            settings[key] = ",".join([*given, ours])
    spark = SparkSession.builder.config(map=dict(settings)).getOrCreate()
    attach(spark)
    return spark


def jvm() -> Any:
    """None if none is running. A client of Spark Connect may have no SparkContext at all."""
    import pyspark

    return getattr(getattr(pyspark, "SparkContext", None), "_jvm", None)


def java_class(name: str) -> Any:
    """One of the connector's classes, or None if no running JVM has it."""
    if jvm() is None:
        return None
    from py4j.java_gateway import JavaClass

    found = getattr(jvm(), f"{FORMAT}.{name}")
    return found if isinstance(found, JavaClass) else None


def attach(spark: SparkSession) -> None:
    """Turns the optimizations on, and gives this session the environment, which may differ from the JVM's."""
    if _connect.is_remote(spark):
        return _connect.attach(spark)
    optimizations = java_class("QSOptimizations")
    if optimizations is None:
        raise RuntimeError(
            "Spark was started without the connector. Restart Python and call aep_spark.session() first, "
            f"or start Spark with --jars {jar_path()}"
        )
    optimizations.apply(spark._jsparkSession)
    send_session_variables(spark._jsparkSession)


def is_sendable(text: str) -> bool:
    """The environment may hold bytes that are no text, and that Py4J cannot encode."""
    return text.isprintable() or text.isascii()


def send_session_variables(session: Any) -> None:
    """Gives one of the JVM's sessions the connector's variables as they are now, and leaves the others alone."""
    variables = {name: os.environ.get(name, "") for name in [*_connect.CREDENTIALS, *_connect.PLACES]}
    sendable = {name: value for name, value in variables.items() if is_sendable(value)}
    java_class("QSEnvironment").setSessionVariables(session, sendable)


def send_variables() -> None:
    """Makes the environment, as it is now, the default of a running JVM and that of its active session."""
    environment = java_class("QSEnvironment")
    if environment is None:
        return
    environment.setVariables({name: value for name, value in os.environ.items() if is_sendable(name + value)})
    sessions = jvm().org.apache.spark.sql.SparkSession
    for found in [sessions.getActiveSession(), sessions.getDefaultSession()]:
        if found.isDefined():
            send_session_variables(found.get())
