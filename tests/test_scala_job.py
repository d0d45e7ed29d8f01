"""The project of "A nightly Scala job", from a Maven repository to a cluster, as its page tells."""

import collections
import contextlib
import os
import shutil
import subprocess

import pandas as pd
import pytest
import requests

import aep_spark
from aep_spark._sample import events
from support.checks import ROOT
from support.sessions import CLUSTER, QUICK_JVM

pytestmark = [pytest.mark.once, pytest.mark.exhaustive]
DAY = "2026-01-05"
# Spark's usual resolvers are on the internet.
ONLY_RESOLVER = """<ivysettings><settings defaultResolver="own"/>
<resolvers><ibiblio name="own" m2compatible="true" root="{}"/></resolvers></ivysettings>"""


@pytest.fixture
def published(tmp_path):
    """The POM in a staged repository. Gradle gets folders of its own, since another Spark is reading the usual jar."""
    shutil.copytree(ROOT / "build/native", tmp_path / "build/native")
    shutil.copy(ROOT / "build/THIRD-PARTY-NOTICES.txt", tmp_path / "build")
    folders = [f"-PoutputDir={tmp_path}/build", f"--project-cache-dir={tmp_path}/cache"]
    gradle = ["gradle", "--no-daemon", "-q", *folders, "publishAllPublicationsToStagingRepository"]
    subprocess.run(gradle, cwd=ROOT, check=True)
    return next(tmp_path.glob("build/staging/org/aepspark/aep-spark/*/aep-spark-*.pom"))


def test_the_job_rides_out_an_outage_and_lands_once_when_it_runs_twice(published, tmp_path):
    repository, version = published.parents[4], published.parent.name
    assert all(published.with_name(f"{published.stem}-{kind}.jar").exists() for kind in ["sources", "javadoc"])
    project = shutil.copytree(ROOT / "examples/scala-app", tmp_path / "app")
    subprocess.run(["gradle", "--no-daemon", "-q", f"-Dmaven.repo.local={repository}", "jar"], cwd=project, check=True)
    (tmp_path / "ivy.xml").write_text(ONLY_RESOLVER.format(repository.as_uri()))
    home = f"{os.environ['CACHE']}/spark-3.5.10/pyspark"
    # As in cluster mode, the driver has none of the connector's variables.
    env = {name: os.environ[name] for name in ["PATH", "JAVA_HOME", "SPARK_LOCAL_IP"] if name in os.environ}
    env |= {"SPARK_HOME": home, "SPARK_SCALA_VERSION": "2.12", "AEP_LOOPBACK_ONLY": "true"}
    command = [f"{home}/bin/spark-submit", "--packages", f"org.aepspark:aep-spark:{version}"]
    command += ["--properties-file", "aep.conf", "--class", "NightlyCounts", "build/libs/nightly-counts.jar"]

    with contextlib.closing(aep_spark.SampleTenant()) as tenant:
        options = {**tenant.emulator.options, "max-retries": 0}
        confs = {f"spark.datasource.aep.{key}": value for key, value in options.items() if key != "sandbox-name"}
        confs |= {**CLUSTER, "spark.ui.enabled": "false", "spark.driver.extraJavaOptions": QUICK_JVM}
        confs |= {"spark.jars.ivySettings": tmp_path / "ivy.xml", "spark.jars.ivy": tmp_path / "ivy"}
        (project / "aep.conf").write_text("".join(f"{key} {value}\n" for key, value in confs.items()))

        def run(sandbox):
            return subprocess.run([*command, sandbox, DAY], cwd=project, env=env, capture_output=True, text=True)

        with requests.Session() as http:
            http.trust_env = False
            outage = [{"on": "/dataSets", "do": "status", "status": 503}]
            http.put(f"{options['platform-url']}/emulator/faults", json=outage, timeout=60).raise_for_status()
        for done in [run("prod"), run("prod")]:
            assert done.returncode == 0, done.stderr[-3000:]
        assert "has the same key" in done.stderr
        mistaken = run("dev")
        assert mistaken.returncode != 0 and "ALERT NotFound {mayHaveLanded=false, retryable=false}" in mistaken.stderr
        tables = map(pd.read_parquet, tenant.emulator.data.glob("files/*/*.parquet"))
        [written] = [table.iloc[:, 0] for table in tables if len(table) < 10]
    expected = collections.Counter(event["eventType"] for event in events() if event["timestamp"].startswith(DAY))
    assert {row["eventType"]: row["count"] for row in written} == expected
