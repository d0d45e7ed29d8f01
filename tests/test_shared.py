"""Whose identity is used, and where its secrets may go, when a Spark is shared or a table is somebody else's."""

import os

import pytest

import aep_spark
from aep_spark._session import attach
from support import data
from support.checks import conf, fails, ids, read, write
from support.emulator import unique
from support.servers import stub

SECRET = {"client-secret": "emulator-client-secret", "scopes": "openid"}
SERVER = {f"spark.datasource.aep.{key}": value for key, value in {**SECRET, "shared-server": "true"}.items()}
SERVER["spark.aep.locked-options"] = "sandbox-name,allow-drop,allow-export=false"


@pytest.fixture
def elsewhere():
    """Another port, and all that it has been sent."""
    with stub(403) as server:
        yield server


@pytest.fixture
def shared(sessions_of_its_own):
    """A session of a shared server, which has a client secret of its own."""
    server = sessions_of_its_own.get(SERVER)
    yield server.newSession()
    activate(server)


@pytest.fixture
def new_session(spark, monkeypatch):
    """Makes a session as another notebook of the same JVM would, with variables of its own."""

    def make(**variables):
        session = spark.newSession()
        with monkeypatch.context() as patched:
            for name, value in variables.items():
                patched.setenv(name, value)
            attach(session)
        return session

    yield make
    activate(spark)


def activate(spark):
    sessions = spark._jvm.org.apache.spark.sql.SparkSession
    sessions.setActiveSession(spark._jsparkSession)
    sessions.setDefaultSession(spark._jsparkSession)
    type(spark)._instantiatedSession = type(spark)._activeSession = spark


def options_clause(options):
    return "USING aep OPTIONS (" + ", ".join(f"'{key}' '{value}'" for key, value in options.items()) + ")"


def diversions(origin):
    port = origin.rsplit(":", 1)[1]
    return [
        {"platform-url": origin},
        {"ims-url": origin},
        {"host": "127.0.0.1", "port": port, "ssl-mode": "disable"},
        {"port": port},
        {"storage.authority_host": origin},
    ]


def test_a_stored_table_cannot_divert_its_readers_secrets(spark, emulator, target, elsewhere):
    origin, received = elsewhere
    with conf(spark, {f"spark.aep.{key}": value for key, value in SECRET.items()}):
        for options in diversions(origin):
            table = unique()
            spark.sql(f"CREATE TABLE {table} (id BIGINT) {options_clause({'dataset-id': target.id, **options})}")
            uses = [
                lambda table=table: spark.table(table).collect(),
                lambda table=table: spark.sql(f"INSERT INTO {table} VALUES (1)"),
                lambda table=table: spark.range(1).write.format("aep").mode("append").saveAsTable(table),
            ]
            # The save comes twice: Spark 3.5 first loads the table for it, unless it has done that before.
            for use in [uses[-1], *uses]:
                with fails("a stored table's", "allowed-endpoints", "Nothing was sent"):
                    use()
    assert not received and not emulator.stored(target)


def test_the_readers_list_lets_a_stored_table_through(spark, emulator, thousand):
    alias, table = emulator.url.replace("127.0.0.1", "localhost"), unique()
    with conf(spark, {"spark.datasource.aep.allowed-endpoints": alias}):
        spark.sql(f"CREATE TABLE {table} {options_clause({'dataset-id': thousand.id, 'platform-url': alias})}")
        assert spark.table(table).count() == 1000


def test_an_ordinary_drivers_own_options_and_sql_go_anywhere(spark, emulator, target):
    options = {"dataset-id": target.id, "platform-url": emulator.url.replace("127.0.0.1", "localhost")}
    view = unique()
    spark.sql(f"CREATE TEMP VIEW {view} {options_clause(options)}")
    spark.range(1).write.format("aep").options(**options).partitionBy("id").save()
    spark.sql(f"INSERT INTO {view} VALUES (1, 1, 'a')")
    assert ids(spark.table(view)) == ids(read(spark, schema="id long", **options)) == [0, 1]


def test_no_user_of_a_shared_server_diverts_its_secrets(shared, emulator, thousand, elsewhere):
    origin, received = elsewhere
    for options in diversions(origin):
        named, catalog = {"dataset-id": thousand.id, **options}, unique()
        for use in [
            lambda named=named: read(shared, **named).count(),
            lambda named=named: write(shared.range(1), **named),
            lambda named=named: shared.sql(f"CREATE TEMP VIEW v {options_clause(named)}"),
        ]:
            with fails("the server's", "AEP_ALLOWED_ENDPOINTS"):
                use()
        shared.conf.set(f"spark.sql.catalog.{catalog}", f"{aep_spark.FORMAT}.QSCatalog")
        for prefix in ["spark.datasource.aep", "spark.aep", f"spark.sql.catalog.{catalog}"]:
            allowing = {**options, "allowed-endpoints": "127.0.0.1"}
            with conf(shared, {f"{prefix}.{key}": value for key, value in allowing.items()}), fails("the server's"):
                shared.sql(f"SELECT * FROM {catalog if catalog in prefix else 'aep'}.prod.{thousand.name}").count()
    assert not received and read(shared, thousand, platform_url=emulator.url).count() == 1000


def test_a_user_of_a_shared_server_runs_as_the_token_that_they_bring(shared, emulator, thousand, elsewhere):
    shared.sql("SET `spark.datasource.aep.user-token`=revoked")
    with fails("401013"):
        read(shared, thousand)
    with fails("403"):
        read(shared, thousand, platform_url=elsewhere[0], api_key="mine", mode="batch")
    assert "Bearer revoked" in elsewhere[1][0] and "emulator-" not in "".join(elsewhere[1])
    assert not emulator.log("/ims/")


def test_a_shared_server_does_not_tell_its_secrets(shared):
    for key in ["user-token", "service-token", "api-key"]:
        assert shared.sql(f"SELECT reflect('{aep_spark.FORMAT}.QSEnvironment', 'credential', '{key}')").first()[0] == ""


def test_locked_options_hold_for_everyone(shared, emulator, thousand):
    with fails("`sandbox-name` is locked"):
        shared.sql("SHOW TABLES IN aep.dev").collect()
    with fails("`allow-export` is false"):
        read(shared, thousand, "export")
    shared.sql("SET `spark.aep.allow-drop`=true")
    with fails("`allow-drop` is locked"):
        shared.sql(f"DROP TABLE aep.prod.{thousand.name}")
    assert not emulator.log("^DELETE|flowservice")


def test_loopback_only_covers_an_address_that_the_platform_names(spark, emulator, thousand):
    """Nothing can have that name, and the refusal comes before it is looked up."""
    job = {"state": "SUCCESS", "rowCount": 1, "copyURI": "https://lake.blob.nowhere.invalid/files/job?sig=x"}
    emulator.faults({"on": "GET .*/queries/", "do": "status", "status": 200, "body": job})
    with fails("this run is emulated", "lake.blob.nowhere.invalid"):
        read(spark, thousand, "copy").collect()


def test_each_session_keeps_its_own_token_and_sandbox(spark, emulator, new_session):
    prod = emulator.load(data.numbers(1))
    dev = emulator.load(data.numbers(2), "--sandbox", "dev", name=prod.name)
    in_dev, revoked, _ = new_session(SANDBOX_NAME="dev"), new_session(USER_TOKEN="revoked"), new_session()
    for active in [spark, in_dev, revoked]:
        activate(active)
        assert ids(read(spark, table=prod.name)) == [0] and ids(read(in_dev, table=prod.name)) == [0, 1]
        for use in [lambda: read(revoked, prod).count(), lambda: revoked.table(f"aep.prod.{prod.name}").count()]:
            with fails("401013"):
                use()
    unattached = spark.newSession()
    activate(revoked)
    assert ids(read(unattached, table=prod.name)) == [0]
    write(in_dev.range(7, 8), None, "overwrite", table=prod.name)
    assert emulator.stored(prod) == [0] and ids(read(spark, dev, sandbox_name="dev")) == [7]


def test_a_streams_own_session_has_the_variables_of_its_parent(spark, emulator, new_session, tmp_path):
    prod = emulator.load(data.numbers(1))
    dev = emulator.load(data.numbers(2), "--sandbox", "dev", name=prod.name)
    writer = new_session(SANDBOX_NAME="dev").readStream.format("aep").load(dev.id).writeStream
    writer = writer.foreachBatch(lambda frame, _: write(frame, table=prod.name))
    writer.option("checkpointLocation", str(tmp_path)).trigger(once=True).start().awaitTermination()
    assert emulator.stored(prod) == [0] and ids(read(spark, dev, sandbox_name="dev")) == [0, 0, 1, 1]


def test_what_one_session_has_cached_serves_no_other(spark, emulator, new_session):
    dataset, stored = emulator.load(data.numbers(3)), unique()
    owner, other = new_session(), new_session(USER_TOKEN=emulator.new_token())
    owner.sql(f"CREATE TABLE {stored} {options_clause({'dataset-id': dataset.id})}")
    try:
        for table in [stored, f"aep.prod.{dataset.name}"]:
            owner.sql(f"CACHE TABLE {table}")
            emulator.clear_log()
            assert ids(other.table(table)) == [0, 1, 2] and emulator.log("^SQL")
            assert emulator.log("connection_parameters") or table != stored
    finally:
        spark.catalog.clearCache()


@pytest.mark.parametrize("place", ["variable", "spark.datasource.aep", "spark.aep"])
def test_a_renewed_token_reaches_what_the_session_holds(spark, emulator, new_session, monkeypatch, place):
    dataset, stored, session = emulator.load(data.numbers(3)), unique(), new_session()

    def use(token):
        if place == "variable":
            monkeypatch.setenv("USER_TOKEN", token)
            attach(session)
        else:
            session.conf.set(f"{place}.user-token", token)

    token = emulator.new_token()
    use(token)
    frames = [read(session, dataset, route) for route in ["interactive", "files", "ctas"]]
    frames[0].createTempView("held")
    session.sql(f"CREATE TABLE {stored} {options_clause({'dataset-id': dataset.id})}")
    assert [len(frame.collect()) for frame in [*frames, session.table(stored)]] == [3] * 4
    emulator.revoke(token)
    with pytest.raises(Exception, match="401013|28000|28P01"):
        frames[0].collect()
    use(os.environ["SERVICE_TOKEN"])
    assert [len(frame.collect()) for frame in [*frames, session.table("held"), session.table(stored)]] == [3] * 5
    session.sql("INSERT INTO held SELECT * FROM held")
    session.sql("REFRESH TABLE held")
    assert len(session.table("held").collect()) == 6
