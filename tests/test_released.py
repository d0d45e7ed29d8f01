"""The two promises, against what each release left in `released/`."""

import json
import os
import shutil
from pathlib import Path

import pytest

from support import data
from support.checks import ROUTES, fails, ids, read
from support.emulator import Dataset, Emulator
from support.release import copy_stream, surface

every_release = pytest.mark.parametrize(
    "release", sorted((Path(__file__).parent / "released").iterdir()), ids=lambda folder: folder.name
)


@every_release
def test_its_classes_functions_flags_and_options_are_still_there(spark, spark_log, release):
    promised = json.loads((release / "surface.json").read_text())
    assert sorted(set(promised["names"]) - set(surface(spark))) == []
    # Every key is looked up before the first value is refused.
    with fails("`platform-url` is not a URL"):
        read(spark, **dict.fromkeys(promised["options"], "x"))
    assert len(promised["options"]) > 30 and "is unknown" not in spark_log()


@every_release
def test_its_data_folder_opens_and_its_stream_resumes(spark, tmp_path, release):
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    emulator = Emulator(tmp_path)
    options = {"platform-url": emulator.url, "ssl-root-cert": emulator.env["AEP_SSL_ROOT_CERT"]}
    try:
        source, target = (Dataset(*emulator.named(name), name, "") for name in ["source", "target"])
        assert [ids(read(spark, source, route, **options)) for route in ROUTES] == [[0, 1, 2, 3, 4]] * len(ROUTES)
        emulator.load(data.numbers(7, 5), into=source)
        for _ in range(2):
            copy_stream(spark, tmp_path / "checkpoint", **options)
        assert emulator.stored(target) == list(range(7))
    finally:
        emulator.stop()


def test_the_sinks_own_save_still_takes_its_sources_as_json(spark, emulator, target):
    jvm, sources = spark._jvm, json.dumps({"options": {"dataset-id": target.id}, "env": dict(os.environ)})
    sources = jvm.com.fasterxml.jackson.databind.ObjectMapper().readTree(sources)
    jvm.com.adobe.platform.query.BatchSink.save(spark.range(3)._jdf, sources, jvm.org.apache.spark.sql.SaveMode.Append)
    assert emulator.stored(target) == [0, 1, 2]
