"""A runtime whose internals differ. A copy of the jar misspells them, which fails to link in just the same way."""

import zipfile

import pytest

import aep_spark
from support import data
from support.checks import conf, read
from support.sessions import submit

PROGRAM = """
import sys
from pyspark.sql import SparkSession

spark = SparkSession.builder.getOrCreate()
frame = spark.read.format("aep").load(sys.argv[1])
print("read", frame.where("sqrt(id) < 2").count(), frame.selectExpr("count(DISTINCT 1)").first()[0])
print("nested", spark.read.format("aep").load(sys.argv[3]).selectExpr("to_json(struct(*)) j").distinct().count())
for mode in ["append", "overwrite"]:
    try:
        frame.where("id < 3").select("id").write.format("aep").mode(mode).save(sys.argv[2])
        print(mode, "landed")
    except Exception as error:
        print(mode, *(line for line in str(error).splitlines() if "aep-spark needs" in line))
"""


def jar_without(folder, names):
    """`names` gives, for some of the shim's classes, a method of Spark's that is to be missing."""
    path, left = folder / "changed.jar", dict(names)
    with zipfile.ZipFile(aep_spark.jar_path()) as original, zipfile.ZipFile(path, "w") as changed:
        for entry in original.namelist():
            content = original.read(entry)
            if method := left.pop(entry.rpartition("/")[2].removesuffix(".class"), None):
                assert method in content
                content = content.replace(method, method.upper())
            changed.writestr(entry, content)
    assert not left
    return str(path)


@pytest.mark.parametrize(
    ("names", "append", "overwrite", "stored"),
    [
        (
            {"Frames": b"optimizedPlan", "PlanSearch": b"optimizedPlan", "PlanOffer": b"exprId"},
            "landed",
            "reads its own target",
            [0, 1, 2],
        ),
        ({"DriverEndpoint": b"setupEndpoint"}, "Spark's RPC", "Spark's RPC", []),
        ({"RowView": b"getBaseOffset", "Rules": b"injectPreCBORule"}, "UnsafeRow", "UnsafeRow", []),
    ],
    ids=["plans", "rpc", "rows"],
)
@pytest.mark.exhaustive(every=3)
def test_a_change_costs_speed_or_is_refused_by_name(
    emulator, thousand, awkward, target, tmp_path, names, append, overwrite, stored
):
    (tmp_path / "job.py").write_text(PROGRAM)
    done = submit(tmp_path / "job.py", thousand.id, target.id, awkward.id, jar=jar_without(tmp_path, names))
    printed = dict(line.partition(" ")[::2] for line in done.stdout.splitlines())
    assert printed["read"] == "4 1" and append in printed["append"] and overwrite in printed["overwrite"]
    assert printed["nested"] == "400" and emulator.stored(target) == stored


@pytest.mark.parametrize("zone", ["+8:00", "-03:3", "PST", "GMT+1"])
def test_a_zone_may_be_spelt_as_only_spark_allows(spark, emulator, zone):
    dataset = emulator.load(data.awkward(20))
    with conf(spark, {"spark.sql.session.timeZone": zone}):
        actual = read(spark, dataset, schema="id long, t string").where("id >= 0")
        expected = spark.read.parquet(dataset.path).selectExpr("id", "string(t) t")
        assert sorted(actual.collect()) == sorted(expected.collect())
