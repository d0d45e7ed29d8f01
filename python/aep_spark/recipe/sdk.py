"""The classes that PySpark recipes import from Adobe's package `sdk`."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

Config = Mapping[str, Any]
MODULES = [
    "",
    ".data_loader",
    ".data_saver",
    ".dataset_transformer",
    ".pipeline_factory",
    ".evaluation",
    ".evaluation.regression",
]


def install() -> None:
    """Only the runner gives them that name, so that an installed aep-spark hides nobody's own `sdk`."""
    for name in MODULES:
        sys.modules[f"sdk{name}"] = sys.modules[__name__]


class DataLoader(ABC):
    @abstractmethod
    def load(self, config: Config, spark: SparkSession, /) -> DataFrame:
        """The rows to train on, or to score."""


class DataSaver(ABC):
    @abstractmethod
    def save(self, config: Config, scored: DataFrame, /) -> None:
        """Stores scored rows."""


class DatasetTransformer(ABC):
    @abstractmethod
    def transform(self, config: Config, rows: DataFrame, /) -> DataFrame:
        """A feature pipeline's input as its features."""


class PipelineFactory(ABC):
    @abstractmethod
    def apply(self, config: Config, /) -> Any:
        """The Spark ML pipeline to train."""


class RegressionEvaluator:
    def split(self, config: Config, rows: DataFrame, /) -> tuple[DataFrame, DataFrame]:
        ratio = float(config.get("evaluation.trainRatio", 0.8))
        train, test = rows.randomSplit([ratio, 1 - ratio], seed=1)
        return train, test

    def evaluate(self, rows: DataFrame, model: Any, config: Config, /) -> list[dict[str, Any]]:
        label = F.col(config.get("evaluation.labelColumn", "label"))
        error = F.abs(label - F.col(config.get("evaluation.predictionColumn", "prediction")))
        metrics = {
            "MAPE": F.avg(F.try_divide(error, F.abs(label))),
            "MAE": F.avg(error),
            "RMSE": F.sqrt(F.avg(error * error)),
        }
        if "evaluation.scalingColumn" in config:
            metrics["MASE"] = F.try_divide(
                F.avg(error), F.avg(F.abs(label - F.col(config["evaluation.scalingColumn"])))
            )
        asked = [name.strip().upper() for name in str(config.get("evaluation.metrics", "")).split(",")]
        names = [name for name in asked if name in metrics] or list(metrics)
        values = model.transform(rows).agg(*(metrics[name] for name in names)).first()
        return [{"name": name, "value": value, "valueType": "double"} for name, value in zip(names, values)]
