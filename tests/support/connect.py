"""A real Spark Connect server on loopback."""

import contextlib

import aep_spark
from support.servers import free_port, serving
from support.sessions import COMMON, QUICK_JVM, SPARK_HOME


@contextlib.contextmanager
def connect_server(folder, settings, env=None):
    """Gives the server's address."""
    port = free_port()
    own = {"spark.master": "local[2]", "spark.driver.extraJavaOptions": QUICK_JVM}
    own |= {"spark.connect.grpc.binding.address": "127.0.0.1", "spark.connect.grpc.binding.port": port}
    command = [SPARK_HOME / "bin/spark-submit", "--jars", aep_spark.jar_path()]
    command += [part for key, value in {**COMMON, **own, **settings}.items() for part in ["--conf", f"{key}={value}"]]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    with serving(command, port, env=env, cwd=folder):
        yield f"sc://127.0.0.1:{port}"
