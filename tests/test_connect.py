"""A real Spark Connect server on loopback, which has other credentials than its client."""

import os
import re
import subprocess
import sys

import pytest
import requests

from aep_spark import _connect
from support.checks import ROOT
from support.connect import connect_server
from support.servers import free_port
from support.sessions import CREDENTIALS

pytestmark = pytest.mark.once
CLIENT = """
import os, sys, pandas, aep_spark
from IPython.core.interactiveshell import InteractiveShell

source, target, table = sys.argv[1:]
spark, shell = aep_spark.session(), InteractiveShell.instance()
shell.run_line_magic("load_ext", "aep_spark")
shell.run_line_magic("dataset", f"read --datasetId {source} --dataFrame rows")
shell.user_ns["few"] = shell.user_ns["rows"].where("id < 2")
shell.user_ns["small"] = pandas.DataFrame({"k": [1.0]}, pandas.Index([-1], name="id"))
for name in ["few", "small"]:
    shell.run_line_magic("dataset", f"write --datasetId {target} --dataFrame {name}")
assert spark.sql(f"SELECT count(DISTINCT size(array(id, k))) FROM aep.prod.{table}").first()[0] == 1

exported = spark.read.format("aep").option("mode", "batch").option("batch-source", "export").load(source)
assert exported.count() == len(exported.collect()) == len(aep_spark.to_pandas(exported.where("id >= 0")))

spark.range(-2, -1).write.format("aep").option("port", os.environ["AEP_EMULATOR_SQL_PORT"]).save(target)

# With no token of its own, a client runs as the server, and cannot point the server's secret elsewhere.
anonymous = type(spark).builder.remote(os.environ["SPARK_REMOTE"]).create()
try:
    anonymous.read.format("aep").option("ims-url", "http://127.0.0.1:1").load(source).count()
except Exception as error:
    assert "would send the server's `client-secret`" in str(error), error
else:
    raise AssertionError("a Connect server is shared by default")

os.environ["USER_TOKEN"] = "expired"
try:
    aep_spark.session().read.format("aep").load(source).count()
except Exception as error:
    assert "401013" in str(error), error
else:
    raise AssertionError("the changed token was not sent")
"""


def test_the_session_and_the_magic_pass_credentials_unseen(emulator, thousand, target, tmp_path):
    ui = free_port()
    settings = {"spark.ui.enabled": "true", "spark.ui.port": ui, "spark.eventLog.enabled": "true"}
    settings |= {"spark.eventLog.dir": tmp_path, "spark.eventLog.compress": "false"}
    settings |= {"spark.aep.client-secret": "the-servers-own"}
    env = {name: value for name, value in os.environ.items() if name not in CREDENTIALS}
    env |= {"AEP_CLIENT_SECRET": "the-servers-own", "AEP_SCOPES": "openid", "AEP_LOOPBACK_ONLY": "true"}
    env |= {"AEP_PLATFORM_URL": emulator.url}
    with connect_server(tmp_path, settings, env) as address:
        client = [sys.executable, "-c", CLIENT, thousand.id, target.id, thousand.name]
        remote = {**os.environ, "SPARK_REMOTE": address, "IPYTHONDIR": str(tmp_path / "ipython")}
        done = subprocess.run(client, env=remote, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-3000:]
        pages = ["environment/", "connect/", "SQL/", *(f"SQL/execution/?id={n}" for n in range(8))]
        shown = "".join(requests.get(f"http://127.0.0.1:{ui}/{page}", timeout=60).text for page in pages)
    shown += "".join(path.read_text() for path in tmp_path.glob("eventlog*/events*"))
    assert emulator.stored(target) == [-2, -1, 0, 1] and emulator.log(r"^SQL.*size\(")
    assert len(emulator.log("^EXPORT")) == 1
    assert f"{_connect.PREFIX}USER_TOKEN" in shown
    assert [name for name in ["USER_TOKEN", "SERVICE_TOKEN", "SERVICE_API_KEY"] if emulator.env[name] in shown] == []


def test_every_documented_variable_is_sent():
    tables = [
        line for page in ["options", "migration"] for line in (ROOT / f"docs/guide/{page}.md").read_text().splitlines()
    ]
    documented = {name for line in tables if line.startswith("|") for name in re.findall(r"`([A-Z]+_[A-Z_]+)`", line)}
    assert documented | {"ENVIRONMENT_NAME"} == {*_connect.CREDENTIALS, *_connect.PLACES}
