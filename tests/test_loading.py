"""The jar loads wherever Spark runs, or says why it cannot."""

import zipfile

import pytest

import aep_spark
from support import data
from support.sessions import CLUSTER, submit

ADDED_LATER = """
import sys
from pyspark.sql import SparkSession
jar, source, target = sys.argv[1:]
spark = SparkSession.builder.getOrCreate()
spark.sql(f"ADD JAR '{jar}'")
rows = spark.read.format("aep").load(source)
rows.write.format("aep").save(target)
rows.selectExpr("id + 10 AS id").write.format("aep").save(target)
"""


def job(folder, text):
    (folder / "job.py").write_text(text)
    return folder / "job.py"


@pytest.mark.exhaustive(every=2)
@pytest.mark.parametrize("settings", [{}, CLUSTER], ids=["local", "cluster"])
def test_a_jar_that_is_added_to_a_running_session_reads_and_writes(emulator, target, tmp_path, settings):
    source = emulator.load(data.numbers(3))
    with zipfile.ZipFile(tmp_path / "other.jar", "w") as other:
        other.writestr("empty", "")
    arguments = [job(tmp_path, ADDED_LATER), aep_spark.jar_path(), source.id, target.id]
    submit(*arguments, settings=settings, jar=str(tmp_path / "other.jar"))
    assert emulator.stored(target) == [0, 1, 2, 10, 11, 12]
