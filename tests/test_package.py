"""What `pip install` gives, the magic in a real kernel, and the tutorial."""

import contextlib
import os
import re
import subprocess
import sys
import sysconfig
import types
import venv
import zipfile

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import aep_spark
from aep_spark import _demo
from aep_spark._sample import events
from support.checks import ROOT
from support.sessions import SPARK_HOME

pytestmark = pytest.mark.once
USERS_TEST = """
import pandas, pytest

def test_a_job(aep_emulator, aep_session, aep_options, tmp_path):
    (tmp_path / "rows.csv").write_text("id;name\\n1;a\\n")
    rows = aep_emulator.load(tmp_path / "rows.csv", "people")
    aep_emulator.load(pandas.DataFrame({"id": [2]}), into=rows)
    copy = aep_emulator.load(aep_session.sql("SELECT 0 id, '' name"), empty=True)
    aep_session.table("aep.prod.people").write.format("aep").options(**aep_options).save(copy)
    assert sorted(aep_session.read.format("aep").load(copy).collect()) == [(1, "a"), (2, None)]
    with pytest.raises(Exception, match="this run is emulated"):
        aep_session.read.format("aep").options(host="nowhere.invalid", loopbackOnly=False).load(rows)
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A new environment with the wheel that pip builds from the source, and a way to run its commands."""
    folder = tmp_path_factory.mktemp("installed")
    env = {
        name: value for name, value in os.environ.items() if not re.match("AEP_|PYTHONPATH|SPARK_HOME|PYSPARK", name)
    }
    # Each Spark is borrowed, to save a download of 400 MB. No build tool of the system may run.
    for tool in ["apt-get", "sudo", "make", "gradle"]:
        (folder / tool).write_text("#!/bin/sh\nexit 1")
        (folder / tool).chmod(0o755)
    building = {**env, "PYTHONPATH": f"{os.environ['CACHE']}/spark-3.5.10", "PATH": f"{folder}:{env['PATH']}"}
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-build-isolation", "--no-deps", "-w", folder, ROOT], check=True, env=building)
    [wheel], home = folder.glob("*.whl"), folder / "environment"
    venv.create(home)
    subprocess.run([*pip, "--python", home / "bin/python", "install", "--no-deps", wheel], check=True, env=env)
    [packages] = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(f"{SPARK_HOME.parent}\n{sysconfig.get_path('purelib')}\n")

    def run(program, *arguments):
        real = {"AEP_CLIENT_SECRET": "real", "AEP_SCOPES": "real", "AEP_PLATFORM_URL": "http://127.0.0.1:1"}
        command = [home / "bin" / program, *arguments]
        done = subprocess.run(command, env={**env, **real}, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout + done.stderr

    return types.SimpleNamespace(run=run, folder=folder, package=packages / "aep_spark")


def test_the_demo_prints_what_the_readme_shows(installed):
    shown = re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    printed = installed.run("aep-spark", "demo")
    assert all(line in printed for line in shown.splitlines() if line.strip() != "…")
    assert "GROUP BY" in printed and "WARN" not in printed and (installed.folder / "funnel.png").exists()
    rows = pd.json_normalize(list(events())).rename(columns={"endUserIDs._experience.mcid.id": "visitor"})
    assert f"{len(rows):,} nested" in shown
    for device, own in rows.groupby("device.type"):
        steps = own.groupby("eventType").visitor.nunique()[["commerce.productListAdds", "commerce.purchases"]]
        assert [device, *map(str, [own.visitor.nunique(), *steps])] in map(str.split, shown.splitlines())


@pytest.mark.exhaustive
def test_the_demo_tells_the_same_by_adobes_guides_alone(spark, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with contextlib.closing(aep_spark.SampleTenant(observed=False)) as tenant:
        session = spark.newSession()
        aep_spark._session.attach(session)
        _demo.tell(session, tenant)
    shown, printed = re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1], capsys.readouterr().out
    assert all(line in printed for line in shown.splitlines() if line.strip() != "…")


@pytest.mark.exhaustive
def test_a_users_own_tests_get_an_emulator(installed):
    (installed.folder / "test_job.py").write_text(USERS_TEST)
    assert "1 passed" in installed.run("python", "-m", "pytest", "test_job.py")
    assert "--encoding" in installed.run("aep-emulator", "load", "--help")


def test_the_jar_and_the_wheel_carry_their_notices(installed):
    for jar in map(zipfile.ZipFile, [installed.package / "aep-spark.jar", aep_spark.jar_path()]):
        notices = jar.read("META-INF/THIRD-PARTY-NOTICES.txt").decode()
        assert all(word in notices for word in ["\nparquet ", "\nring ", "Apache Arrow", "Zstandard"])
        assert all(name.startswith("com/adobe/platform/") for name in jar.namelist() if name.endswith(".class"))
    assert "\naxum " in (installed.package / "THIRD-PARTY-NOTICES.txt").read_text()
    assert (installed.package / "py.typed").exists() and (installed.package / "aep-spark-recipes.jar").exists()


def test_pip_and_gradle_make_the_same_jars(installed):
    def contents(path):
        jar = zipfile.ZipFile(path)
        files = {name for name in jar.namelist() if not name.endswith("/")}
        return files, set(jar.read("META-INF/MANIFEST.MF").decode().splitlines()) - {""}

    assert contents(installed.package / "aep-spark.jar") == contents(aep_spark.jar_path())
    assert contents(installed.package / "aep-spark-recipes.jar") == contents(os.environ["AEP_RECIPES_JAR"])


@pytest.mark.parametrize("observed", [True, False])
@pytest.mark.exhaustive
def test_the_tutorial_prints_what_it_shows(tmp_path, observed):
    def printed(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        text = "".join(output.text for output in outputs if output.get("name") == "stdout")
        return re.sub(r"#\d+|[0-9a-f]{24}", "", text), sum("image/png" in output.get("data", {}) for output in outputs)

    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", 4)
    shown = printed(notebook)
    for cell in notebook.cells:
        cell.source = cell.source.replace("SampleTenant()", f"SampleTenant(observed={observed})")
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert printed(notebook) == shown and "GROUP BY" in shown[0] and shown[1] == 1


@pytest.mark.exhaustive
def test_the_magic(emulator, thousand, target, tmp_path):
    emulator.faults({"on": "^INGEST", "do": "delay", "seconds": 6})
    notebook = nbformat.v4.new_notebook()
    cells = [
        "%load_ext aep_spark",
        f"%dataset read \u2014datasetId {thousand.id} \u2013dataFrame rows --mode batch\n"
        "rows = rows.limit(3)\nprint(type(rows))",
        f"%dataset write --datasetId {target.id} --dataFrame rows",
        "import pandas\nsmall = pandas.DataFrame({'id': [-1], 'k': pandas.array([None], 'Int32')})",
        f"%dataset write --datasetId {target.id} --dataFrame small",
        f"%dataset write --datasetId {target.id} --dataFrame absent",
        "%dataset read --dataFrame rows",
    ]
    notebook.cells += map(nbformat.v4.new_code_cell, cells)
    NotebookClient(notebook, allow_errors=True, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    bound, waited, _, _, absent, incomplete = (str(cell.outputs) for cell in notebook.cells[1:])
    assert "pyspark.sql" in bound and "is staging after" in waited
    assert "`absent` is not a Spark or pandas DataFrame" in absent and "--datasetId" in incomplete
    assert emulator.stored(target)[0] == -1 and len(emulator.stored(target)) == 4
