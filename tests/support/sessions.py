"""One JVM serves the whole run. Its Spark is restarted when a test needs another kind."""

import os
import subprocess
from pathlib import Path

import pyspark

import aep_spark

IS_SPARK_4 = pyspark.__version__ >= "4"
SPARK_HOME = Path(os.environ["SPARK_HOME"])
CREDENTIALS = ["USER_TOKEN", "SERVICE_TOKEN", "ORG_ID", "SERVICE_API_KEY", "AEP_PLATFORM_URL", "AEP_SSL_ROOT_CERT"]
LOG_CONFIG = """
appender.file.type = File
appender.file.name = file
appender.file.fileName = {path}
appender.file.layout.type = PatternLayout
appender.file.layout.pattern = %p %c{{1}} %m%n
rootLogger.level = warn
rootLogger.appenderRef.file.ref = file
logger.ours.name = com.adobe.platform.query
logger.ours.level = debug
"""
COMMON = {
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.shuffle.partitions": "2",
    # Neither zone is the server's.
    "spark.sql.session.timeZone": "America/New_York",
    "spark.sql.parquet.filterPushdown": "false",
    **{
        f"spark.sql.parquet.{kind}RebaseModeIn{way}": "CORRECTED"
        for kind in ["datetime", "int96"]
        for way in ["Read", "Write"]
    },
}
# Two cores are shared by several JVMs, and tests are short.
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC"
# A heartbeat starts the removal of what dropped frames left, whose requests would meet a later test's log and faults.
NO_HEARTBEAT = {"spark.executor.heartbeatInterval": "10h", "spark.network.timeout": "11h"}
HEARTBEAT = {"spark.executor.heartbeatInterval": "1s", "spark.network.timeout": "120s"}
CLUSTER = {"spark.master": "local-cluster[2,1,1024]", "spark.executor.extraJavaOptions": QUICK_JVM}


def jdbc_driver():
    return str(next(Path(os.environ["AEP_EMULATOR"]).parent.glob("jdbc/*.jar")))


def with_comet():
    """The settings that start a Spark 4.1 with Apache DataFusion Comet."""
    return {
        "spark.driver.extraClassPath": str(next(Path(os.environ["AEP_EMULATOR"]).parent.glob("comet/*.jar"))),
        "spark.plugins": "org.apache.spark.CometPlugin",
        "spark.shuffle.manager": "org.apache.spark.sql.comet.execution.shuffle.CometShuffleManager",
        "spark.memory.offHeap.enabled": "true",
        "spark.memory.offHeap.size": "4g",
    }


class Sessions:
    def __init__(self, folder):
        self.folder = folder
        self.log = folder / "spark.log"
        self.running = None
        (folder / "log4j2.properties").write_text(LOG_CONFIG.format(path=self.log))

    def get(self, settings):
        if self.running is None or self.running[0] != settings:
            self.stop()
            options = (
                f"{QUICK_JVM} -Duser.timezone=Asia/Kolkata -Dlog4j2.configurationFile={self.folder}/log4j2.properties"
            )
            own = {
                "spark.master": "local[2]",
                "spark.jars": f"{jdbc_driver()},{aep_spark.jar_path()}",
                "spark.driver.memory": "3g",
                "spark.driver.extraJavaOptions": options,
                "spark.sql.warehouse.dir": str(self.folder / "warehouse"),
                "spark.eventLog.enabled": "false",
                "spark.speculation": "false",
                # Most tests count statements. A trial is sent once for each form, so it would fall to any of them.
                "spark.aep.on-refusal": "fail",
            }
            self.running = (settings, aep_spark.session({**COMMON, **NO_HEARTBEAT, **own, **settings}))
        return self.running[1]

    def stop(self):
        if self.running:
            self.running[1].stop()
        self.running = None


def submit(*arguments, settings=None, env=None, wait=True, jar=None):
    """Runs spark-submit with the jar."""
    all_settings = {
        **COMMON,
        "spark.master": "local[2]",
        "spark.driver.extraJavaOptions": QUICK_JVM,
        "spark.log.level": "WARN",
        **(settings or {}),
    }
    confs = [part for key, value in all_settings.items() for part in ["--conf", f"{key}={value}"]]
    command = [
        str(SPARK_HOME / "bin/spark-submit"),
        "--jars",
        jar or aep_spark.jar_path(),
        *confs,
        *map(str, arguments),
    ]
    if not wait:
        return subprocess.Popen(
            command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
        )
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[:3000] + done.stderr[-3000:]
    return done
