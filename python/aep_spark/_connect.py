"""A session of Spark Connect, whose server cannot see this process's environment."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

# Spark masks a conf whose name has "secret" in it, in its UI and its event log.
# It must not start with "spark", or it is also logged, unmasked, among each job's properties.
PREFIX = "aep_client.secret."
CREDENTIALS = [
    *["USER_TOKEN", "SERVICE_TOKEN", "ORG_ID", "SERVICE_API_KEY", "AEP_CLIENT_SECRET", "AEP_SCOPES", "IMS_ORG_ID"],
    *[f"PYDASDK_IMS_{name}" for name in ["USER_TOKEN", "SERVICE_TOKEN", "CLIENT_ID"]],
    *[f"ML_FRAMEWORK_IMS_{name}" for name in ["TOKEN", "ML_TOKEN", "ORG_ID", "CLIENT_ID"]],
]
PLACES = [
    "SANDBOX_NAME",
    "AEP_PLATFORM_URL",
    "AEP_IMS_URL",
    "AEP_SSL_ROOT_CERT",
    "AEP_LOOPBACK_ONLY",
    "AEP_ALLOWED_ENDPOINTS",
    "ENVIRONMENT_NAME",
]


def is_remote(spark: object) -> bool:
    return any(kind.__module__.startswith("pyspark.sql.connect") for kind in type(spark).mro())


def attach(spark: Any) -> None:
    """Sends the connector's variables, and no others, as confs of this one session."""
    for name in [*CREDENTIALS, *PLACES]:
        value = os.environ.get(name)
        if name == "AEP_SSL_ROOT_CERT" and value and os.path.isfile(value):
            value = Path(value).read_text(encoding="utf-8-sig")
        if value:
            spark.conf.set(PREFIX + name, value)
        else:
            spark.conf.unset(PREFIX + name)
