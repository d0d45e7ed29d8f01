import os
import subprocess

import pytest

from support import data
from support.checks import conf
from support.connect import connect_server
from support.emulator import Emulator
from support.sessions import CLUSTER, IS_SPARK_4, NO_HEARTBEAT, Sessions
from support.sharing_out import share_of


def pytest_addoption(parser):
    parser.addoption("--share", choices=["older", "newer"], help="run only one Spark's share of `make test`")


def pytest_collection_modifyitems(config, items):
    """Groups the tests by the Spark that they need, since each change restarts it."""
    if config.option.share:
        share = share_of(config.option.share, items)
        config.hook.pytest_deselected(items=[item for item in items if item not in share])
        items[:] = share
    items.sort(key=lambda item: ("cluster" in item.fixturenames, "sessions_of_its_own" in item.fixturenames))


@pytest.fixture(autouse=True)
def build_stays_as_it_is():
    """Two Sparks run from one build at once, so a test that rebuilt a jar would fail the other's tests at random."""

    def times():
        return [os.stat(os.environ[name]).st_mtime_ns for name in ["AEP_SPARK_JAR", "AEP_RECIPES_JAR", "AEP_EMULATOR"]]

    before = times()
    yield
    assert times() == before, "a jar or the emulator was rewritten during this test"


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    server = Emulator(tmp_path_factory.mktemp("emulator"))
    # Whatever real credentials or proxies this machine has, tests must not see them.
    for name in [name for name in os.environ if name.upper().endswith("_PROXY") or name == "AEP_CLIENT_SECRET"]:
        del os.environ[name]
    os.environ.update(server.env, AEP_POISON_FREED="1", SPARK_SCALA_VERSION="2.13" if IS_SPARK_4 else "2.12")
    yield server
    server.stop()


@pytest.fixture
def emulator(server):
    server.reset()
    return server


@pytest.fixture(scope="session")
def sessions(server, tmp_path_factory):
    sessions = Sessions(tmp_path_factory.mktemp("spark"))
    yield sessions
    sessions.stop()


@pytest.fixture
def sessions_of_its_own(sessions, emulator):
    """For a test that stops Spark, or starts it with other settings."""
    return sessions


@pytest.fixture
def spark(sessions, emulator):
    return sessions.get({})


@pytest.fixture
def stranger(spark, emulator):
    """The emulator with every observed behaviour, under an identity for which the connector has learnt nothing."""
    emulator.set(observed=True)
    with conf(spark, {"spark.aep.user-token": emulator.new_token(), "spark.aep.on-refusal": ""}):
        yield emulator


@pytest.fixture
def cluster(sessions, emulator):
    speculation = {
        "spark.speculation": "true",
        "spark.speculation.quantile": "0.5",
        "spark.speculation.multiplier": "4",
    }
    return sessions.get({**CLUSTER, **speculation, "spark.speculation.efficiency.enabled": "false"})


@pytest.fixture(scope="module")
def remote_address(server, tmp_path_factory):
    """A server of Spark Connect, with the emulator's credentials and the catalog `aep`."""
    settings = {"spark.sql.catalog.aep": "com.adobe.platform.query.QSCatalog", **NO_HEARTBEAT}
    with connect_server(tmp_path_factory.mktemp("connect"), settings) as address:
        yield address


@pytest.fixture
def remote(remote_address, emulator):
    """A session of that server. The builder would make it the whole process's."""
    from pyspark.sql.connect.session import SparkSession

    session = SparkSession(remote_address)
    yield session
    session.client.release_session()
    session.client.close()


@pytest.fixture
def spark_log(sessions, spark):
    """Gives what has been logged since the test began."""
    start = sessions.log.stat().st_size
    return lambda: sessions.log.read_bytes()[start:].decode(errors="replace")


@pytest.fixture(scope="session")
def awkward(server):
    return server.load(data.awkward())


@pytest.fixture(scope="session")
def thousand(server):
    return server.load(data.numbers(1000))


@pytest.fixture
def target(emulator):
    """An empty dataset for `data.numbers`."""
    return emulator.empty(data.numbers(1, text=2))


@pytest.fixture
def tiny_disk(tmp_path):
    """A folder that holds 100 MB, and from which nothing may be executed."""
    mount = ["mount", "-t", "tmpfs", "-o", "size=100m,noexec", "tmpfs", tmp_path]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a tmpfs is not permitted")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)
