"""Programs written for Adobe's SDK, and options as people give them."""

import os
import subprocess

import numpy as np
import pyarrow.parquet as pq
import pytest

import aep_spark
from support import data
from support.checks import RETAIL, ROOT, conf, fails, ids, read, write
from support.sessions import CLUSTER, CREDENTIALS, SPARK_HOME, submit

SCORES = {"store": {"type": "integer", "minimum": 0, "maximum": 10**6}, "prediction": {"type": "number"}}


@pytest.fixture
def no_variables(spark, emulator):
    """Only the endpoints are left, so that nothing can fall back to Adobe's."""
    environment = spark._jvm.com.adobe.platform.query.QSEnvironment
    environment.setVariables({name: value for name, value in emulator.env.items() if name.startswith("AEP_")})
    yield
    environment.setVariables(emulator.env)


@pytest.fixture
def retail(emulator, tmp_path):
    """The events, their tenant, and an empty dataset for scores."""
    path, tenant = RETAIL, "_acpmlexploratoryexternal"
    if not RETAIL.exists():
        path, tenant = tmp_path / "events.jsonl", "_retail"
        path.write_text("".join(data.retail_events()))
    return emulator.load(path), emulator.event_dataset(tenant, SCORES), tenant


def run_recipe(emulator, retail, *program, settings):
    """Nothing in the environment holds a credential. The scores must be those of a least-squares fit."""
    events, scores, tenant = retail
    names = {"TOKEN": "USER_TOKEN", "ORG_ID": "ORG_ID", "CLIENT_ID": "SERVICE_API_KEY"}
    settings = {**settings, **{f"spark.ML_FRAMEWORK_IMS_{conf}": emulator.env[name] for conf, name in names.items()}}
    settings |= {"spark.aep.platform-url": emulator.url, "spark.aep.ssl-root-cert": emulator.env["AEP_SSL_ROOT_CERT"]}
    env = {name: value for name, value in os.environ.items() if name not in CREDENTIALS}
    submit(*program, events.id, scores.id, tenant, settings=settings, env=env)
    sales = pq.read_table(emulator.files(events))[tenant].to_pylist()
    features = np.array([[1, row["storeSize"], row["temperature"]] for row in sales])
    expected = features @ np.linalg.lstsq(features, [row["weeklySales"] for row in sales], rcond=None)[0]
    written = pq.read_table(emulator.files(scores))
    assert set(written.column_names) == {tenant, "_id", "eventType", "timestamp"}
    assert sorted(row["prediction"] for row in written[tenant].to_pylist()) == pytest.approx(sorted(expected))


def test_the_scala_recipe_on_a_cluster(emulator, retail, tmp_path):
    jar = tmp_path / "recipe.jar"
    compiler = ["java", "-cp", f"{SPARK_HOME}/jars/*:{aep_spark.jar_path()}", "scala.tools.nsc.Main", "-usejavacp"]
    subprocess.run([*compiler, "-Xfatal-warnings", "-d", jar, ROOT / "examples/RetailRecipe.scala"], check=True)
    run_recipe(emulator, retail, "--class", "RetailRecipe", jar, settings=CLUSTER)


@pytest.mark.once
@pytest.mark.exhaustive
def test_the_pyspark_recipe(emulator, retail):
    run_recipe(emulator, retail, ROOT / "examples/retail_recipe.py", settings={})


def test_client_context_feeds_the_options(spark, emulator, thousand):
    jvm = spark._jvm.com.adobe.platform
    context, option = jvm.token.ClientContext.getClientContext(), jvm.query.QSOption
    given = {
        option.userToken(): context.getUserToken(),
        option.serviceToken(): context.getServiceToken(),
        option.imsOrg(): context.getOrgId(),
        option.apiKey(): context.getApiKey(),
        option.sandboxName(): context.getSandboxName(),
    }
    names = ["USER_TOKEN", "SERVICE_TOKEN", "ORG_ID", "SERVICE_API_KEY", "SANDBOX_NAME"]
    assert list(given.values()) == [emulator.env[name] for name in names]
    assert spark.read.format("aep").options(**given).load(thousand.id).count() == 1000


def test_the_older_format(spark, emulator, target, no_variables):
    dataset = spark._jvm.com.adobe.platform.dataset
    option, env = dataset.DataSetOptions, emulator.env
    given = {option.orgId(): env["ORG_ID"], option.userToken(): env["USER_TOKEN"], option.serviceToken(): ""}
    given |= {option.serviceApiKey(): env["SERVICE_API_KEY"], option.sandboxId(): "only-for-services"}
    for start in [0, 2]:
        spark.range(start, start + 2).write.format("com.adobe.platform.dataset").options(**given).save(target.id)
    for name in [
        "com.adobe.platform.dataset",
        dataset.PlatformSDK.resolve().credentials(given).resolveDataSetFormat(target.id),
    ]:
        reader = spark.read.format(name).options(**given)
        assert ids(reader.load(target.id)) == [0, 1, 2, 3]
    assert ids(reader.option(option.batchId(), emulator.batches(target)[1]["id"]).load(target.id)) == [2, 3]


def test_missing_credentials_are_named_and_confs_supply_them(spark, emulator, thousand, no_variables):
    with fails("`user-token`", "USER_TOKEN", "`ims-org`", "ORG_ID", "`api-key`", "SERVICE_API_KEY"):
        read(spark, thousand)
    env = emulator.env
    settings = {"spark.aep.user-token": env["USER_TOKEN"], "ML_FRAMEWORK_IMS_ORG_ID": env["ORG_ID"]}
    with conf(spark, {**settings, "spark.yarn.appMasterEnv.SERVICE_API_KEY": env["SERVICE_API_KEY"]}):
        assert read(spark, thousand, user_token=None).count() == 1000


def test_each_session_has_its_own_confs(spark, emulator):
    prod = emulator.load(data.numbers(1))
    dev = emulator.load(data.numbers(2), "--sandbox", "dev", name=prod.name)
    plain, other, older = (spark.newSession() for _ in range(3))
    other.conf.set("spark.datasource.aep.sandbox-name", "dev")
    older.conf.set("spark.aep.sandbox-name", "dev")
    activate = spark._jvm.org.apache.spark.sql.SparkSession.setActiveSession
    try:
        for active in [plain, other]:
            activate(active._jsparkSession)
            assert [len(ids(read(session, table=prod.name))) for session in [plain, other]] == [1, 2]
        assert ids(read(other, table=prod.name, sandboxName="prod")) == [0]
        activate(plain._jsparkSession)
        assert len(ids(read(older, table=prod.name))) == 2
        for session in [other, older]:
            write(session.range(5, 6), table=prod.name)
    finally:
        activate(spark._jsparkSession)
    assert emulator.stored(prod) == [0] and len(read(spark, dev, sandbox_name="dev").collect()) == 4


def test_non_expiring_credentials_need_no_rest_call(spark, emulator, thousand, no_variables):
    env = emulator.env
    login = {
        "host": "localhost",
        "port": env["AEP_EMULATOR_SQL_PORT"],
        "user": env["ORG_ID"],
        "password": env["USER_TOKEN"],
    }
    assert ids(read(spark, table=thousand.name, **login)) == list(range(1000))
    assert not emulator.log("^GET")
    emulator.faults({"on": "^SQL", "do": "error", "code": "58000", "message": "bad luck", "times": 2})
    with fails("bad luck"):
        read(spark, table=thousand.name, **login)


def test_input_as_people_give_it(spark, emulator, thousand, spark_log):
    token = f"Bearer {emulator.env['USER_TOKEN']}\n"
    assert (
        read(spark, datasetId=f" {thousand.id}\t", mode="Interactive", user_token=token, numPartition=2).count() == 1000
    )
    assert "Did you mean `num-partitions`?" in spark_log()


def test_mistakes_are_explained_and_not_retried(spark, emulator, thousand):
    with fails("name, not its id", thousand.id):
        read(spark, dataset_id=thousand.name)
    with fails("not found in the sandbox 'dev'", "prod, dev"):
        read(spark, thousand, sandbox_name="dev")
    with fails("sandbox-name", "'staging'"):
        write(spark.range(1), thousand, sandbox_name="staging")
    with fails("exactly one"):
        read(spark, thousand, query="SELECT 1")
    with fails("401013", "request id", "renew `user-token`"):
        read(spark, thousand, user_token="expired")
    emulator.clear_log()
    with fails("42601"):
        read(spark, query="SELECT FROM WHERE (")
    assert len(emulator.log("^SQL")) == 1


def test_ids_and_names_are_escaped(spark, emulator):
    with fails("not found"):
        read(spark, dataset_id="../batches?x=1#")
    assert "/dataSets/..%2Fbatches%3Fx=1%23?" in emulator.log()[0]["event"]
    for name in ["select", "2024 a&b=c+d/é'"]:
        emulator.load(data.numbers(2), name=name)
        assert ids(read(spark, table=name)) == [0, 1]
