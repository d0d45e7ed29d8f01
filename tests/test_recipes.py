"""Recipes in the shape of Adobe's, run by `aep-spark recipe`. The expected values are NumPy's least squares."""

import json
import os
import re
import subprocess
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pytest

import aep_spark
from aep_spark.recipe.package import Recipe
from support.recipes import RECIPES, compile_scala_recipe
from support.sessions import COMMON, QUICK_JVM


def run(*arguments, **confs):
    settings = {**COMMON, "spark.master": "local[2]", "spark.driver.extraJavaOptions": QUICK_JVM, **confs}
    passed = [part for key, value in settings.items() for part in ["--conf", f"{key}={value}"]]
    command = [sys.executable, "-m", "aep_spark", "recipe", *map(str, arguments), "--", *passed]
    # A recipe's conf stands in for this variable.
    env = {name: value for name, value in os.environ.items() if name != "USER_TOKEN"}
    return subprocess.run(command, capture_output=True, text=True, env=env)


@pytest.fixture(params=["scala", pytest.param("pyspark", marks=pytest.mark.once)])
def recipe(request, tmp_path):
    return RECIPES / "pyspark" if request.param == "pyspark" else compile_scala_recipe(tmp_path / "spend.jar")


@pytest.mark.exhaustive(every=2)
def test_train_and_score(emulator, recipe, tmp_path):
    rng, customer = np.random.default_rng(1), np.arange(200)
    features = np.column_stack([np.ones(200), rng.random(200), rng.random(200)])
    spend = features @ [5, 3, 2] + rng.normal(size=200)
    rows = emulator.load(
        pa.table({"customer": customer, "visits": features[:, 1], "basket": features[:, 2], "spend": spend})
    )
    scores, is_trained_on = emulator.empty(pa.table({"customer": [1], "prediction": [0.5]})), customer % 5 > 0
    expected = features @ np.linalg.lstsq(features[is_trained_on], spend[is_trained_on], rcond=None)[0]
    token = {"spark.ML_FRAMEWORK_IMS_TOKEN": emulator.env["USER_TOKEN"], "spark.aep.mode": "batch"}
    mine = tmp_path / "mine.txt"
    mine.touch()

    trained = run("train", recipe, "--model", tmp_path, "--set", f"trainingDataSetId={rows.id}", **token)
    assert trained.returncode == 0, trained.stdout[-3000:] + trained.stderr[-3000:]
    errors = np.abs(spend - expected)[~is_trained_on]
    metrics = {"MAPE": (errors / spend[~is_trained_on]).mean(), "MAE": errors.mean(), "RMSE": (errors**2).mean() ** 0.5}
    printed = {name: float(value) for name, value in re.findall(r"^([A-Z]{3,4}): (.*)", trained.stdout, re.M)}
    assert printed == pytest.approx(metrics) and mine.exists() and len(emulator.log("^JOB")) == 1

    ids = ["--set", f"scoringDataSetId={rows.id}", "--set", f"scoringResultsDataSetId={scores.id}"]
    scored = run("score", recipe, "--model", tmp_path, *ids, **token)
    assert scored.returncode == 0, scored.stdout[-3000:] + scored.stderr[-3000:]
    assert emulator.stored(scores, "prediction") == pytest.approx(sorted(expected)) and len(emulator.log("^JOB")) == 2


@pytest.mark.exhaustive(every=2)
def test_features(emulator, recipe):
    # Two Fridays, a Saturday, and a date that only Spark 2's parser reads.
    days = ["01/05/24", "01/12/24", "01/06/24", "1/8/2024"]
    purchases = pa.table({"customer": [1, 1, 1, 2], "day": days, "items": [1, 2, 9, 4], "price": [1.5, 2.0, 9.0, 3.0]})
    features = emulator.empty(pa.table({"customer": [1], "visits": [1], "basket": [0.5], "spend": [0.5]}))
    ids = ["--set", f"inputDataSetId={emulator.load(purchases).id}", "--set", f"transformedDataSetId={features.id}"]
    done = run("features", recipe, *ids, **{"spark.ML_FRAMEWORK_IMS_TOKEN": emulator.env["USER_TOKEN"]})
    assert done.returncode == 0 and "timeParserPolicy=LEGACY" in done.stdout, done.stdout[-3000:] + done.stderr[-3000:]
    assert [emulator.stored(features, name) for name in ["visits", "basket", "spend"]] == [[1, 2], [1.5, 4], [3, 3.5]]


@pytest.mark.once
def test_parameters_may_be_a_plain_list_of_tasks(tmp_path):
    listed = tmp_path / "pipeline.json"
    listed.write_text(
        json.dumps([{"name": name, "parameters": [{"key": "k", "value": name}]} for name in ["train", "score"]])
    )
    assert Recipe(RECIPES / "pyspark", "train", {"properties": None, "parameters": listed}, {}).config["k"] == "train"


@pytest.mark.once
def test_mistakes_are_explained(emulator, tmp_path):
    zipfile.ZipFile(tmp_path / "empty.jar", "w").close()
    for recipe, cause in [(tmp_path, "application.yaml"), (tmp_path / "empty.jar", "application.properties")]:
        done = run("train", recipe, "--model", tmp_path)
        assert done.returncode == 2 and f"{cause}. Give" in done.stdout + done.stderr


def test_the_connectors_jar_has_none_of_the_recipes_types():
    assert not [name for name in zipfile.ZipFile(aep_spark.jar_path()).namelist() if "/ml/" in name]
