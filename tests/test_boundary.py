"""The JNI boundary, and the limits that keep memory bounded. Every test's JVM has freed memory poisoned."""

import os
import subprocess

import pyarrow as pa
import pytest
from pyspark.sql import Window
from pyspark.sql import functions as F

import aep_spark
from support import data
from support.checks import ROOT, assert_same, checksum, conf, eventually, fails, read, usage, write
from support.emulator import unique
from support.sessions import QUICK_JVM, SPARK_HOME, submit

MIB = 1 << 20
ROUND_TRIP = """
import sys
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
spark.read.format("aep").load(sys.argv[1]).write.format("aep").option("create-dataset", sys.argv[2]).save()
copy = spark.read.format("aep").options(table=sys.argv[2], mode="batch").load()
print("rows", len(copy.select("s", "identityMap").collect()))
"""


@pytest.fixture(scope="module")
def boundary(tmp_path_factory):
    classes, spark = tmp_path_factory.mktemp("classes"), f"{SPARK_HOME}/jars/*"
    subprocess.run(
        [
            "javac",
            "-proc:none",
            "-cp",
            f"{aep_spark.jar_path()}:{spark}",
            "-d",
            classes,
            ROOT / "tests/java/Boundary.java",
        ],
        check=True,
    )

    def run(class_path, *arguments, **env):
        command = [
            "java",
            "-Xcheck:jni",
            "-cp",
            f"{classes}:{spark}:{class_path}",
            "com.adobe.platform.query.jni.Boundary",
        ]
        done = subprocess.run([*command, *arguments], capture_output=True, text=True, env={**os.environ, **env})
        assert done.returncode == 0 and "WARNING" not in done.stdout, done.stdout + done.stderr
        return dict(line.split(": ", 1) for line in done.stdout.splitlines())

    return run


def test_misuse_is_an_exception(boundary, target):
    said = boundary(aep_spark.jar_path(), TABLE=target.name, FOLDER="/absent")
    assert "linux-sparc" in said["platform"].replace("macos", "linux") and said["platform"] == said["platform again"]
    assert "noexec" in said["folder"] and "-Daep.native.dir" in said["folder again"]
    assert "panicked" in said["panic"] and "cannot understand" in said["nonsense"] and "JNI" in said["null"]
    assert "closed" in said["stale"] and "closed" in said["closed"] and "another kind" in said["kind"]
    assert "malformed" in said["bad row"] and said["handles"] == "0"


@pytest.mark.once
def test_a_noexec_folder_is_explained_every_time(boundary, target, tiny_disk):
    said = boundary(aep_spark.jar_path(), TABLE=target.name, FOLDER=str(tiny_disk))
    assert all(
        "UnsatisfiedLinkError" in said[key] and "-Daep.native.dir" in said[key] for key in ["folder", "folder again"]
    )


@pytest.mark.once
def test_two_class_loaders(boundary):
    assert boundary("none", aep_spark.jar_path()) == {"loader 0": "3", "loader 1": "3"}


@pytest.mark.once
@pytest.mark.exhaustive
def test_a_round_trip_under_check_jni(awkward, emulator, tmp_path):
    (tmp_path / "job.py").write_text(ROUND_TRIP)
    done = submit(
        tmp_path / "job.py",
        awkward.id,
        unique(),
        settings={"spark.driver.extraJavaOptions": f"{QUICK_JVM} -Xcheck:jni"},
    )
    assert "rows 400" in done.stdout and "com.adobe.platform.query.jni.Native" not in done.stdout + done.stderr


@pytest.mark.parametrize("route", ["interactive", "files"])
@pytest.mark.exhaustive(every=2)
def test_strings_outlive_their_batch(spark, emulator, route):
    dataset = emulator.load(data.numbers(30_000, text=30))

    def uses(frame):
        yield frame.sort("text").withColumn("before", F.lag("text").over(Window.partitionBy("k").orderBy("id")))
        yield frame.join(frame.select(F.col("id").alias("other"), "text"), "text")
        yield frame.groupBy("k").agg(F.max("text"), F.array_sort(F.collect_list("text")), F.min(F.struct("text")))
        yield frame.sort(F.desc("text")).limit(10)
        yield frame.select("id", F.udf(len)("text"))
        yield frame.cache()

    for actual, expected in zip(
        uses(read(spark, dataset, route, pushdown=False)), uses(spark.read.parquet(dataset.path))
    ):
        assert checksum(actual) == checksum(expected)
    spark.catalog.clearCache()
    assert len(read(spark, dataset, route).rdd.map(lambda row: row.text).take(2)) == 2
    eventually(lambda: usage(spark)[2] == 0)


@pytest.mark.once
def test_a_schema_of_five_thousand_leaves(spark, emulator):
    groups = {
        f"g{group}": [{f"f{leaf}": row if leaf % 7 == row % 7 else None for leaf in range(100)} for row in range(20)]
        for group in range(50)
    }
    dataset = emulator.load(pa.table(groups))
    copy = emulator.empty(dataset.path)
    with conf(spark, {"spark.sql.codegen.wholeStage": "false", "spark.sql.codegen.factoryMode": "NO_CODEGEN"}):
        usage(spark)
        write(read(spark, dataset), copy)
        assert_same(read(spark, copy, "files"), spark.read.parquet(dataset.path))
    assert usage(spark)[1] < 256 * MIB


def test_past_a_limit_comes_a_clear_refusal(spark, target):
    deep = F.lit(1)
    for _ in range(55):
        deep = F.array(deep)
    with fails("56 levels", "limit is 50"):
        write(spark.range(1).select(deep.alias("deep")), create_dataset=unique())
    with fails("over the limit of 64 MiB"):
        write(spark.range(1).selectExpr(f"repeat(string(id), {65 * MIB}) AS text"), target)
