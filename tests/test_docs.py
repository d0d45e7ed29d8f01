"""The manual's examples run as they stand."""

import contextlib
import re

import pytest
from pyspark.sql import functions as F

import aep_spark
from aep_spark._sample import events
from support.checks import ROOT
from support.recipes import compile_scala
from support.sessions import submit

pytestmark = pytest.mark.once
GUIDE = [ROOT / "README.md", *sorted((ROOT / "docs/guide").glob("*.md"))]
# An example that cannot run has a comment above it that says why.
EXAMPLE = re.compile(r"(?<!-->\n)```(python|sql)\n(.*?)```", re.S)
PAGES = [page for page in GUIDE if EXAMPLE.search(page.read_text())]
PROGRAM = """
import org.apache.spark.sql.{Encoders, SparkSession}
object Manual {
  def main(arguments: Array[String]): Unit = for (_ <- 1 to 2) {
    val spark = SparkSession.builder().getOrCreate()
    import spark.implicits._
    EXAMPLES
  }
}
"""


@pytest.fixture(scope="module")
def tenant(server):
    """What the manual's first page starts."""
    with contextlib.closing(aep_spark.SampleTenant()) as tenant:
        yield tenant


@pytest.mark.exhaustive(every=5)
@pytest.mark.parametrize(
    "page", sorted(PAGES, key=lambda page: page.stem not in ["README", "replacing"]), ids=lambda page: page.stem
)
def test_a_pages_examples_run(spark, tenant, page, tmp_path):
    session = spark.newSession()
    aep_spark._session.attach(session)
    names = {"spark": session, "F": F, "aep_spark": aep_spark, "dataset_id": tenant.events_id, "folder": str(tmp_path)}
    names["events"] = session.read.format("aep").load(tenant.events_id)
    names["scores"] = session.createDataFrame([("ada@example.com", 0.9)], "email string, churn double")
    runs = 2 if page.stem == "README" else 1
    for language, code in EXAMPLE.findall(page.read_text()) * runs:
        if language == "python":
            exec(code, names)
        else:
            [session.sql(statement).collect() for statement in code.split(";") if statement.strip()]
    tables = {row.tableName for row in session.sql("SHOW TABLES IN aep.prod").collect()}
    made = re.findall(r'"create-dataset", "(.*?)"', page.read_text())
    assert {name.lower().replace(" ", "_") for name in ["events", *made]} <= tables


def test_the_scala_job_is_that_of_the_example_project():
    project = (ROOT / "examples/scala-app/src/main/scala/NightlyCounts.scala").read_text()
    assert f"```scala\n{project}```" in (ROOT / "docs/guide/scala-job.md").read_text()


def test_the_plan_that_the_manual_shows_is_real(spark, tenant, capsys):
    page, session = (ROOT / "docs/guide/pushdown.md").read_text(), spark.newSession()
    aep_spark._session.attach(session)
    exec(EXAMPLE.search(page)[2], {"events": session.read.format("aep").load(tenant.events_id)})
    shown = re.search(r"```text\n(.*?)```", page, re.S)[1]
    real, shown = (re.sub(r"#\d+|[0-9a-f]{24}|\s", "", text) for text in [capsys.readouterr().out, shown])
    assert real == shown


@pytest.mark.exhaustive
def test_the_scala_examples_compile_and_run_twice(tenant, tmp_path):
    pages = ["".join(re.findall(r"(?<!-->\n)```scala\n(.*?)```", page.read_text(), re.S)) for page in GUIDE]
    lines = "".join(f"locally {{\n{code}}}\n" for code in pages if code).splitlines()
    # An encoder needs its case class at the top.
    classes = [line for line in lines if line.startswith("case class")]
    body = "\n".join(line for line in lines if line not in classes)
    (tmp_path / "Manual.scala").write_text("\n".join([PROGRAM.replace("EXAMPLES", body), *classes]))
    compile_scala(tmp_path / "Manual.scala", tmp_path / "manual.jar")
    printed = submit("--class", "Manual", tmp_path / "manual.jar").stdout.split()
    assert printed.count(str(sum(event["device"]["type"] == "phone" for event in events()))) == 2
