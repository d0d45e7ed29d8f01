"""The manual's examples run as they stand."""

import contextlib
import re

import pytest
from pyspark.sql import functions as F

import aep_spark
from support.checks import ROOT

pytestmark = pytest.mark.once
GUIDE = [ROOT / "README.md", *sorted((ROOT / "docs/guide").glob("*.md"))]
# An example that cannot run has a comment above it that says why.
EXAMPLE = re.compile(r"(?<!-->\n)```(python|sql)\n(.*?)```", re.S)
PAGES = [page for page in GUIDE if EXAMPLE.search(page.read_text())]


@pytest.fixture(scope="module")
def tenant(server):
    """What the manual's first page starts."""
    with contextlib.closing(aep_spark.SampleTenant()) as tenant:
        yield tenant


@pytest.mark.exhaustive(every=5)
@pytest.mark.parametrize("page", sorted(PAGES, key=lambda page: page.stem != "replacing"), ids=lambda page: page.stem)
def test_a_pages_examples_run(spark, tenant, page, tmp_path):
    session = spark.newSession()
    aep_spark._session.attach(session)
    names = {"spark": session, "F": F, "aep_spark": aep_spark, "dataset_id": tenant.events_id, "folder": str(tmp_path)}
    names["events"] = session.read.format("aep").load(tenant.events_id)
    names["scores"] = session.createDataFrame([("ada@example.com", 0.9)], "email string, churn double")
    for language, code in EXAMPLE.findall(page.read_text()):
        if language == "python":
            exec(code, names)
        else:
            [session.sql(statement).collect() for statement in code.split(";") if statement.strip()]
    tables = {row.tableName for row in session.sql("SHOW TABLES IN aep.prod").collect()}
    made = re.findall(r'"create-dataset", "(.*?)"', page.read_text())
    assert {name.lower().replace(" ", "_") for name in ["events", *made]} <= tables


def test_the_readmes_scala_is_that_of_the_example_project():
    shown = re.search(r"```scala\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    project = (ROOT / "examples/scala-app/src/main/scala/EventCounts.scala").read_text()
    assert [line for line in shown.splitlines() if line not in project] == []
