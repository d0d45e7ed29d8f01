"""COPY's output in object storage, served on loopback by Azurite and moto."""

import base64
import json
import os
import sys
import time
from pathlib import Path

import pytest
import requests

from support.checks import assert_same, fails, read
from support.servers import free_port, serving, stub

pytestmark = pytest.mark.once
KEY = base64.b64encode(b"azure-marker-key").decode()


def bearer():
    """Azurite checks a token's claims, and not its signature."""
    now = int(time.time())
    claims = {
        "aud": "https://storage.azure.com",
        "iss": "https://sts.windows.net/emulator/",
        "iat": now - 9,
        "nbf": now - 9,
    }
    parts = [{"alg": "HS256", "typ": "JWT"}, {**claims, "exp": now + 3600}, "unsigned"]
    return ".".join(base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") for part in parts)


@pytest.fixture(scope="module")
def azurite(server, tmp_path_factory):
    port, tls = free_port(), server.data / "tls"
    command = [
        Path(os.environ["CACHE"]) / "azurite/node_modules/.bin/azurite-blob",
        "--blobPort",
        port,
        "--oauth",
        "basic",
    ]
    command += [
        "--cert",
        tls / "certificate.pem",
        "--key",
        tls / "key.pem",
        "--skipApiVersionCheck",
        "--disableTelemetry",
    ]
    with serving(
        command, port, cwd=tmp_path_factory.mktemp("azurite"), env={**os.environ, "AZURITE_ACCOUNTS": f"lake:{KEY}"}
    ):
        endpoint = f"https://127.0.0.1:{port}/lake"
        headers = {"Authorization": f"Bearer {bearer()}", "x-ms-version": "2023-11-03"}
        requests.put(
            f"{endpoint}/scratch?restype=container", headers=headers, verify=tls / "certificate.pem"
        ).raise_for_status()
        yield {"account_name": "lake", "endpoint": endpoint}


@pytest.fixture
def azure(emulator, azurite):
    emulator.set(
        copy_to="az://scratch/users/me", storage={**azurite, "account_key": KEY, "allow_invalid_certificates": "true"}
    )
    return azurite


@pytest.fixture
def authority():
    """Stands in for Microsoft's login service, and records what it is sent."""
    with stub(200, json.dumps({"access_token": bearer(), "expires_in": 3600})) as server:
        yield server


def copy(spark, dataset, storage, **options):
    return read(spark, dataset, "copy", **{f"storage.{key}": value for key, value in storage.items()}, **options)


def test_azure_with_a_key(spark, awkward, azure):
    assert_same(copy(spark, awkward, {**azure, "account_key": KEY}), spark.read.parquet(awkward.path))
    with fails("refused", "acp.foundation.catalog.credentials"):
        copy(spark, awkward, {**azure, "account_key": base64.b64encode(b"wrong").decode()}).collect()


def test_azure_with_catalogs_credentials(spark, emulator, awkward, azure, authority):
    storage = {**azure, "authority_host": authority[0]}
    assert_same(copy(spark, awkward, storage), spark.read.parquet(awkward.path))
    assert "client_secret=emulator-lake-key" in authority[1][0]
    with fails("403", "acp.foundation.catalog.credentials", "`storage.*`", "batch-source=files"):
        copy(spark, awkward, storage, service_token=emulator.env["USER_TOKEN"]).collect()


def test_s3(spark, emulator, awkward):
    port = free_port()
    storage = {
        "endpoint": f"http://127.0.0.1:{port}",
        "region": "us-east-1",
        "access_key_id": "id",
        "secret_access_key": "key",
    }
    with serving([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port], port):
        requests.put(f"{storage['endpoint']}/scratch").raise_for_status()
        emulator.set(copy_to="s3://scratch/users/me", storage={**storage, "allow_http": "true"})
        assert_same(copy(spark, awkward, storage), spark.read.parquet(awkward.path))
