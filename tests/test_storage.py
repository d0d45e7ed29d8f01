"""COPY's output and the landing zone in object storage, served on loopback by Azurite and moto."""

import base64
import hmac
import json
import os
import socket
import sys
import time
from pathlib import Path
from urllib.parse import urlencode

import pytest
import requests

from support.checks import assert_same, fails, read
from support.proxy import relay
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


def test_a_zone_on_azure(spark, emulator, awkward, azure):
    fields = {"sp": "rwcl", "se": "2099-01-01T00:00:00Z", "sv": "2020-10-02", "sr": "c"}
    signed = [fields["sp"], "", fields["se"], "/blob/lake/scratch", "", "", "", fields["sv"], "c", *[""] * 6]
    digest = hmac.digest(base64.b64decode(KEY), "\n".join(signed).encode(), "sha256")
    signature = urlencode({**fields, "sig": base64.b64encode(digest)})
    storage = {**azure, "sas_key": signature, "allow_invalid_certificates": "true"}
    emulator.set(landing_zone="az://scratch", storage=storage)
    # The key of other storage is not tried on the zone.
    frame = read(spark, awkward, "export", **{"storage.account_key": base64.b64encode(b"other").decode()})
    assert_same(frame, spark.read.parquet(awkward.path))
    emulator.set(storage={**storage, "sas_key": signature.replace("2099", "2098")})
    with fails("refused", "Data Landing Zone"):
        frame.select("id").collect()


@pytest.fixture(scope="module")
def s3():
    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    with serving([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port], port):
        requests.put(f"{endpoint}/scratch").raise_for_status()
        yield {"endpoint": endpoint, "region": "us-east-1", "access_key_id": "id", "secret_access_key": "key"}


def test_s3(spark, emulator, awkward, s3):
    emulator.set(copy_to="s3://scratch/users/me", storage={**s3, "allow_http": "true"})
    assert_same(copy(spark, awkward, s3), spark.read.parquet(awkward.path))


def test_the_region_of_a_zone_on_s3_is_found(spark, emulator, thousand, s3):
    def greet(client):
        if b"/eu-west-2/s3/aws4_request" in client.recv(1 << 16, socket.MSG_PEEK):
            return client
        client.recv(1 << 16)
        client.sendall(
            b"HTTP/1.1 301 Moved\r\nx-amz-bucket-region: eu-west-2\r\ncontent-length: 0\r\nconnection: close\r\n\r\n"
        )
        raise OSError("the request was signed for another region")

    emulator.set(landing_zone="s3://scratch/tenant/dlz", storage={**s3, "allow_http": "true"})
    with relay(int(s3["endpoint"].rpartition(":")[2]), greet) as endpoint:
        assert read(spark, thousand, "export", **{"storage.endpoint": endpoint}).count() == 1000


def test_a_zone_on_s3_whose_credentials_expire(spark, emulator, awkward, s3):
    emulator.set(landing_zone="s3://scratch/tenant/dlz", storage={**s3, "allow_http": "true"})
    frame, asked = read(spark, awkward, "export", **{"storage.endpoint": s3["endpoint"]}), []
    frame.count()
    for seconds in [3600, 1]:
        emulator.set(zone_seconds=seconds)
        emulator.clear_log()
        assert_same(frame.select("*"), spark.read.parquet(awkward.path))
        asked.append(len(emulator.log("landingzone")))
    assert asked[0] < asked[1]
