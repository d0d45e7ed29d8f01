"""Secrets go to the platform, over verified TLS, and nowhere else."""

import os
import socket
import threading

import pytest
import requests

from support.checks import fails, ids, read, write
from support.emulator import unique
from support.proxy import tls_proxy
from support.servers import free_port, stub
from support.sessions import submit

MARKERS = ["emulator-user-token", "emulator-service-token", "emulator-api-key", "emulator-client-secret"]
MARKERS += ["emulator-issued-token", "marker-storage", "marker-signature"]
PAGES = ["environment", "jobs", "stages", "sql?details=true&planDescription=true&length=1000"]


def test_no_secret_is_shown_or_stored(sessions_of_its_own, emulator, thousand, target, tmp_path, capsys):
    (tmp_path / "events").mkdir()
    logging = {
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": str(tmp_path / "events"),
        "spark.eventLog.compress": "false",
    }
    spark = sessions_of_its_own.get({**logging, "spark.ui.enabled": "true", "spark.ui.port": str(free_port())})
    env, seen = emulator.env, []
    given = {"user-token": env["USER_TOKEN"], "service-token": env["SERVICE_TOKEN"], "api-key": env["SERVICE_API_KEY"]}
    given |= {"storage.sas_key": "sig=marker-storage", "password": env["USER_TOKEN"]}
    renewing = {**given, "client-secret": "emulator-client-secret", "scopes": "openid"}
    for route in ["interactive", "copy", "files"]:
        frame = read(spark, thousand, route, **renewing).where("id < 5")
        for mode in ["extended", "formatted", "cost"]:
            frame.explain(mode)
        write(frame, target, **renewing)
    spark.range(1).write.format("com.adobe.platform.dataset").options(serviceApiKey=env["SERVICE_API_KEY"]).save(
        target.id
    )
    spark.range(1).writeTo(f"aep.prod.{unique()}").options(**given).create()
    spark.read.options(**given).table(f"aep.prod.{thousand.name}").writeTo(f"aep.prod.{target.name}").options(
        **given
    ).append()
    stream = (
        spark.readStream.format("aep").options(**given).load(thousand.id).writeStream.format("aep").options(**given)
    )
    query = (
        stream.option("checkpointLocation", str(tmp_path / "checkpoint")).trigger(availableNow=True).start(target.id)
    )
    query.awaitTermination()
    query.explain(True)
    echo = f"{env['USER_TOKEN']} {env['SERVICE_API_KEY']} https://127.0.0.1/file?sig=marker-signature"
    faults = [{"on": "^PUT", "do": "status", "status": 400, "body": {"detail": echo}}]
    for fault in [
        *faults,
        *({"on": on, "do": "error", "code": "58000", "message": echo, "times": 2} for on in ["^SQL", "^INGEST"]),
    ]:
        emulator.faults(fault)
        with pytest.raises(Exception, match=r"\*\*\*") as caught:
            write(read(spark, thousand, **given), target, **given)
        seen.append(str(caught.value))
    spark._jsc.sc().listenerBus().waitUntilEmpty()
    api = f"{spark.sparkContext.uiWebUrl}/api/v1/applications/{spark.sparkContext.applicationId}"
    seen += [requests.get(f"{api}/{page}").text for page in PAGES] + [
        str(query.recentProgress),
        capsys.readouterr().out,
    ]
    assert "SaveIntoDataSourceCommand" in seen[-3]
    sessions_of_its_own.stop()
    files = [sessions_of_its_own.log, *(path for path in tmp_path.rglob("*") if path.is_file())]
    for text in seen + [path.read_text(errors="replace") for path in files]:
        for marker in MARKERS:
            assert marker not in text, text[max(0, text.index(marker) - 300) :][:500]


@pytest.fixture
def elsewhere():
    """Another origin, and the headers that it has been sent."""
    with stub(403) as server:
        yield server


def test_tokens_follow_no_redirect_or_link_to_another_origin(spark, emulator, thousand, elsewhere):
    origin, received = elsewhere
    emulator.faults({"on": "/dataSets/", "do": "redirect", "to": origin})
    with fails("redirect", "not followed"):
        read(spark, thousand)
    page = {
        "data": [{"dataSetFileId": f"{emulator.batches(thousand)[0]['id']}-1"}],
        "_links": {"next": {"href": f"{origin}/?start=1"}},
    }
    emulator.faults({"on": "/batches/.*/files", "do": "status", "status": 200, "body": page})
    assert len(ids(read(spark, thousand, "files"))) == 1000 and not received
    emulator.faults({"on": "path=", "do": "redirect", "to": origin})
    with fails("403"):
        read(spark, thousand, "files").collect()
    assert received and not any(marker in headers for marker in MARKERS for headers in received)


def test_tls_is_verified_and_never_downgraded(spark, emulator, thousand):
    environment = spark._jvm.com.adobe.platform.query.QSEnvironment
    environment.setVariables({name: value for name, value in emulator.env.items() if name != "AEP_SSL_ROOT_CERT"})
    try:
        with fails("not trusted", "ssl-root-cert"):
            read(spark, thousand).collect()
    finally:
        environment.setVariables(emulator.env)
    assert not emulator.log("LOGIN")
    with socket.create_server(("127.0.0.1", 0)) as plain:
        threading.Thread(target=lambda: (client := plain.accept()[0]).recv(8) and client.sendall(b"N")).start()
        with fails("does not offer TLS"):
            read(spark, query="SELECT 1", host="127.0.0.1", port=plain.getsockname()[1])


PROXIED = """
import sys
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
reader = spark.read.format("aep").options(**{"mode": "batch", "batch-source": "files", "max-retries": 0})
print("rows", reader.option("platform-url", f"https://localhost:{sys.argv[2]}").load(sys.argv[1]).count())
try:
    reader.option("platform-url", f"https://127.0.0.1:{sys.argv[2]}").load(sys.argv[1])
except Exception as error:
    print(error)
"""


@pytest.mark.once
def test_https_proxy_and_no_proxy(emulator, thousand, tmp_path):
    """Nothing listens on the port, so only a request that goes through the proxy can succeed."""
    (tmp_path / "job.py").write_text(PROXIED)
    port = free_port()
    with tls_proxy(emulator.data / "tls", int(emulator.url.rsplit(":", 1)[1])) as (proxy, asked):
        done = submit(
            tmp_path / "job.py", thousand.id, port, env={**os.environ, "HTTPS_PROXY": proxy, "NO_PROXY": "127.0.0.1"}
        )
    assert "rows 1000" in done.stdout and "Connection refused" in done.stdout
    assert set(asked) == {f"localhost:{port}"}
