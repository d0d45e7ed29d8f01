"""The jar loads wherever Spark runs, or says why it cannot."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import aep_spark
from support import data
from support.servers import free_port
from support.sessions import CLUSTER, IS_SPARK_4, QUICK_JVM, submit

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
COPY = """
import sys
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
print("Java", spark._jvm.System.getProperty("java.specification.version").removeprefix("1."))
if sys.argv[3:]:
    spark.range(1).collect()  # Spark 4 makes a folder of its own there.
    spark._jvm.System.setProperty("java.io.tmpdir", sys.argv[3])
for mode in ["interactive", "batch"]:
    rows = spark.read.format("aep").option("mode", mode).load(sys.argv[1])
    rows.where("xxhash64(id) <> 0").write.format("aep").save(sys.argv[2])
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


@pytest.mark.exhaustive
def test_sparks_local_folders_serve_where_no_other_can_be_written(emulator, target, tmp_path):
    """Even root can make no file in /proc."""
    env = {**os.environ, "TMPDIR": "/proc", "SPARK_LOCAL_DIRS": str(tmp_path)}
    submit(job(tmp_path, COPY), emulator.load(data.numbers(2)).id, target.id, "/proc", env=env)
    assert emulator.stored(target) == [0, 0, 1, 1]


@pytest.mark.exhaustive
@pytest.mark.parametrize("version", [21] if IS_SPARK_4 else [8, 11])
def test_each_other_java_that_spark_supports(emulator, target, tmp_path, version):
    java = Path(os.environ["CACHE"], f"java-{version}/bin/java")
    if not java.exists():
        pytest.skip(f"Java {version} is not installed")
    env = {**os.environ, "JAVA_HOME": str(java.resolve().parents[1])}
    done = submit(job(tmp_path, COPY), emulator.load(data.numbers(2)).id, target.id, env=env)
    assert f"Java {version}" in done.stdout and emulator.stored(target) == [0, 0, 1, 1]


def edited_jar(path, edit):
    with zipfile.ZipFile(aep_spark.jar_path()) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(*edit(name, old.read(name)))
    return path


def failure_of_command(jar, *arguments, java=(), package="com.adobe"):
    command = ["java", *QUICK_JVM.split(), *java, "-cp", jar, f"{package}.platform.query.jni.Command", "datasets"]
    done = subprocess.run([*command, *arguments], capture_output=True, text=True)
    assert done.returncode != 0
    return done.stdout + done.stderr


@pytest.mark.once
def test_a_relocated_jar_says_not_to_relocate(tmp_path):
    def relocate(name, content):
        if name.endswith(".class"):
            content = content.replace(b"com/adobe", b"org/shade").replace(b"com.adobe", b"org.shade")
        return name.replace("com/adobe", "org/shade"), content

    said = failure_of_command(edited_jar(tmp_path / "fat.jar", relocate), package="org.shade")
    assert "Do not relocate" in said and "UnsatisfiedLinkError" not in said


@pytest.mark.once
@pytest.mark.skipif(sys.platform != "linux", reason="needs glibc")
def test_a_library_for_a_newer_glibc_names_make_dist(tmp_path):
    jar = edited_jar(tmp_path / "new.jar", lambda name, content: (name, content.replace(b"GLIBC_2.17", b"GLIBC_9.17")))
    said = failure_of_command(jar)
    assert "GLIBC_9.17" in said and "`make dist`" in said and "noexec" not in said


@pytest.mark.once
@pytest.mark.parametrize("has_proxy", [True, False])
def test_a_proxy_of_the_jvm_is_said_to_be_unused(emulator, has_proxy):
    closed = ["--platform-url", f"http://127.0.0.1:{free_port()}", "--max-retries", "0"]
    said = failure_of_command(aep_spark.jar_path(), *closed, java=["-Dhttps.proxyHost=127.0.0.1"] * has_proxy)
    assert ("https.proxyHost is not used" in said and "HTTPS_PROXY" in said) == has_proxy
    assert ("raise `max-retries`" in said) != has_proxy
