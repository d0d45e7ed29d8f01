"""The shell examples of the user's guide run as they stand, with the emulator's credentials for the reader's."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pytest

import aep_spark
from aep_spark.testing import Emulator
from support import data
from support.checks import ROOT
from support.recipes import compile_scala_recipe
from support.sessions import QUICK_JVM, SPARK_HOME

pytestmark = pytest.mark.once
# An example that cannot run has a comment above it that says why.
EXAMPLE = re.compile(r"(?<!-->\n)```sh\n(.*?)```", re.S)
CREDENTIALS = re.compile(r"^export .*[…<].*\n", re.M)
# What the commands of a page print.
PRINTED = {**dict.fromkeys(["credentials", "troubleshooting"], "Reading works"), "shared-servers": "dev"}
JOB = """
from pyspark.sql import SparkSession
print("rows:", SparkSession.builder.getOrCreate().table("aep.prod.events").count())
"""


@pytest.fixture
def tenant(tmp_path):
    with Emulator(tmp_path / "tenant") as tenant:
        tenant.load(data.numbers(7), "events")
        yield tenant


@pytest.fixture
def run_page(tmp_path, tenant):
    """Runs a page's examples as one script, in a folder that has the jars and the examples, and gives its output."""
    for jar in [aep_spark.jar_path(), os.environ["AEP_RECIPES_JAR"]]:
        (tmp_path / Path(jar).name).symlink_to(jar)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    commands = f"""
        aep-spark() {{ {sys.executable} -m aep_spark "$@"; }}
        aep-emulator() {{ "$AEP_EMULATOR" "$@"; }}
    """
    env = {**os.environ, **tenant.env, "SPARK_SUBMIT_OPTS": QUICK_JVM, "no_proxy": "127.0.0.1"}
    env["PATH"] = f"{SPARK_HOME / 'bin'}{os.pathsep}{env['PATH']}"

    def run(page, then="", **ids):
        script = CREDENTIALS.sub("", "".join(EXAMPLE.findall((ROOT / f"docs/guide/{page}.md").read_text())))
        script = re.sub(r"<(\w+)>", lambda name: ids[name[1]], script)
        with (tmp_path / "output").open("w+") as output:
            streams = {"stdout": output, "stderr": output, "start_new_session": True}
            shell = subprocess.Popen(["bash", "-ec", commands + script + then], cwd=tmp_path, env=env, **streams)
            try:
                status = shell.wait(600)
            finally:
                # A page may leave a server running.
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(shell.pid, signal.SIGTERM)
        printed = (tmp_path / "output").read_text()
        assert status == 0, printed[-3000:]
        return printed

    return run


def test_each_page_with_commands_has_a_test():
    pages = {page.stem for page in (ROOT / "docs/guide").glob("*.md") if EXAMPLE.search(page.read_text())}
    assert pages == {*PRINTED, "deploying", "emulator", "migration"}


@pytest.mark.exhaustive
@pytest.mark.parametrize("page", PRINTED)
def test_check_and_clean(run_page, page):
    assert PRINTED[page] in run_page(page)


def test_the_emulator_loads_serves_and_takes_a_fault(run_page, tenant, tmp_path):
    (tmp_path / "events.jsonl").write_text('{"id": 1}\n')
    complete = 'curl -s -X POST "$AEP_PLATFORM_URL/data/foundation/import/batches/1?action=COMPLETE"'
    *_, outcome, url = run_page("emulator", then=f'{complete} || echo " lost"; echo " $AEP_PLATFORM_URL"').split()
    assert outcome == "lost" and url != tenant.env["AEP_PLATFORM_URL"]


@pytest.mark.exhaustive
def test_spark_submit(run_page, tmp_path):
    (tmp_path / "job.py").write_text(JOB)
    assert "rows: 7" in run_page("deploying")


@pytest.mark.exhaustive
def test_the_recipes(run_page, tenant, tmp_path):
    compile_scala_recipe(tmp_path / "recipe.jar")
    rows = [{"customer": n % 20, "day": f"01/{1 + n % 28:02}/24", "items": n % 7, "price": n / 9} for n in range(150)]
    features = pa.table({"customer": [1], "visits": [1], "basket": [0.5], "spend": [0.5]})
    ids = {
        "purchases": tenant.load(pa.Table.from_pylist(rows)),
        "features": tenant.load(features, empty=True),
        "scores": tenant.load(pa.table({"customer": [1], "prediction": [0.5]}), empty=True),
    }
    assert len(re.findall("^RMSE: ", run_page("migration", **ids), re.M)) == 2
