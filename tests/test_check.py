"""`aep-spark check`, which needs no Spark."""

import json
import os
import signal
import subprocess
import sys

import pyarrow as pa
import pytest

import aep_spark
from support import data
from support.checks import eventually

pytestmark = pytest.mark.once
COMMAND = [sys.executable, "-m", "aep_spark", "check"]
# These need a job, or batches that the sample lacks.
NEVER_TRIED = {"route-copy", "route-ctas", "bookkeeping", "compacted-files"}


@pytest.fixture(scope="module")
def sample(server):
    """An ad hoc dataset with rows."""
    server.reset()
    dataset, namespace = server.ad_hoc_dataset(private="string", timestamp="string")
    return server.load(pa.table({namespace: [{"private": "confidential"}]}), into=dataset)


@pytest.fixture
def tenant(emulator):
    emulator.set(strict_quotes=False, observed=False)
    return emulator


def run(*arguments, without=()):
    env = {name: value for name, value in os.environ.items() if name not in without}
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, env=env)


def doubts(done):
    """The findings that do not hold."""
    assert done.stdout, done.stderr
    return {row["id"]: row["verdict"] for row in json.loads(done.stdout)["findings"] if row["verdict"] != "holds"}


def differences(done):
    return {id for id, verdict in doubts(done).items() if verdict == "differs"}


def stored(emulator):
    kinds = ["classes", "schemas", "datasets", "batches"]
    return {path for kind in kinds for path in (emulator.data / kind).iterdir()}


def test_everything_holds_and_nothing_is_changed(tenant, sample):
    done = run("--json", "--table", sample.name)
    assert (done.returncode, doubts(done)) == (0, dict.fromkeys({*NEVER_TRIED, "write"}, "not tried"))
    assert not tenant.log("^(POST|PUT|PATCH|DELETE|JOB)")


@pytest.mark.exhaustive
def test_the_jar_prints_a_table_and_finds_a_dataset(tenant, sample):
    done = subprocess.run(["java", "-jar", aep_spark.jar_path()], capture_output=True, text=True)
    assert "holds      row-cap " in done.stdout and "Trying dataset" in done.stdout, done.stdout + done.stderr
    assert done.stdout.endswith("Reading works.\n")


@pytest.mark.parametrize(
    ("settings", "noticed"),
    [
        ({"row_cap": None, "ansi": True, "flat_ad_hoc": True}, "row-cap ansi ad-hoc"),
        ({"row_cap": 12_345, "any_function": True, "exports": False}, "row-cap functions route-export inlets"),
        (
            {"limit_zero": "empty", "time_zone": "Europe/London", "strict_quotes": True},
            "limit-zero time-zone back-quotes",
        ),
        ({"limit_zero": "cap", "physical_batch_ids": True, "sessions": 1}, "limit-zero batch-id-column sessions"),
        ({"restricted": ["private"], "data_access": False}, "fields route-files route-ctas"),
        ({"needs_time_filter": True}, "row-count batch-id-column"),
    ],
)
@pytest.mark.exhaustive
def test_each_change_of_the_contract_is_noticed(tenant, sample, settings, noticed):
    tenant.set(**settings)
    done = run("--json", "--dataset-id", sample.id)
    assert (done.returncode, differences(done)) == (0, set(noticed.split()))


@pytest.mark.exhaustive
def test_the_advice_on_the_zone_works_and_a_user_token_closes_copy(tenant, sample):
    tenant.set(time_zone="Asia/Tokyo", ineligible=[sample.id])
    done = run("--json", "--table", sample.name, "--server-time-zone=Asia/Tokyo", without=["SERVICE_TOKEN"])
    assert differences(done) == {"route-copy", "route-export"}


def test_a_write_comes_back_by_every_route_and_is_removed(tenant, sample):
    before, done = stored(tenant), run("--json", "--write", "--export", "--table", sample.name)
    assert set(doubts(done)) == NEVER_TRIED and "read-export" in done.stdout
    assert stored(tenant) == before and not tenant.flow_parts()


def test_what_customers_have_seen_of_reading_is_noticed(tenant):
    dataset = tenant.empty(data.numbers(1, text=1))
    tenant.enable_profile(dataset)
    tenant.set(observed=True, longest_listing=3)
    tenant.ingest(dataset, [data.numbers(1), data.numbers(2, 1)])
    tenant.compact(dataset)
    tenant.ingest(dataset, [data.numbers(3, 2)])
    tenant.call("POST", f"emulator/batches/{tenant.data_batches(dataset)[-1]['id']}/lose-files")
    done = run("--json", "--table", dataset.name)
    seen = "time-format json-times table-database batch-listing file-counts compacted-files"
    assert (done.returncode, differences(done) - {"files", "route-files"}) == (0, set(seen.split()))
    assert "bookkeeping" not in doubts(done) and '"it lacks 1"' in done.stdout


@pytest.mark.exhaustive
def test_a_dataset_that_data_access_refuses_alone_is_noticed(tenant, sample, thousand):
    tenant.set(closed_datasets=[sample.id])
    assert differences(run("--json", "--table", sample.name)) == {"dataset-access", "route-files"}


@pytest.mark.parametrize("drops", [True, False])
@pytest.mark.exhaustive(every=2)
def test_what_customers_have_seen_of_writing_is_noticed(tenant, sample, drops):
    delays = {"field_delay_ms": 60_000, "registry_delay_ms": 500, "listing_delay_ms": 500, "revert_delay_ms": 500}
    tenant.set(ad_hoc_uploads="nested", drops_unknown_fields=drops, patch_replaces_tags=True, **delays)
    before, done = stored(tenant), run("--json", "--write", "--table", sample.name)
    assert differences(done) == {"upload-shape", "new-field", "new-class", "new-batch", "revert"}
    assert "failed" not in done.stdout and stored(tenant) == before


@pytest.mark.exhaustive
def test_a_dataset_whose_fields_all_have_data_is_no_difference(tenant, thousand):
    done = run("--json", "--table", thousand.name)
    assert differences(done) == set() and doubts(done)["table-fields"] == "not tried"


@pytest.mark.exhaustive
def test_each_refused_form_is_named(tenant, sample):
    tenant.faults(
        {"on": r"^SQL .*( FULL JOIN |soundex\()", "do": "error", "code": "42601", "message": "no", "chance": 1}
    )
    assert "it refuses FULL JOIN, soundex()" in run("--table", sample.name).stdout


@pytest.mark.exhaustive
def test_a_write_notices_what_only_it_can(tenant, sample):
    tenant.set(distiller=False, time_zone="Asia/Tokyo")
    done = run("--json", "--write", "--table", sample.name)
    assert differences(done) == {"time-zone", "read-copy", "read-ctas"}
    assert not tenant.log("POST .*flowservice")


@pytest.mark.exhaustive
def test_an_interrupted_write_is_removed(tenant, sample):
    before = stored(tenant)
    tenant.faults({"on": "^JOB", "do": "delay", "seconds": 600})
    with subprocess.Popen([*COMMAND, "--write", "--table", sample.name], stdout=subprocess.DEVNULL) as process:
        eventually(lambda: tenant.log("GET .*/queries/"))
        process.send_signal(signal.SIGTERM)
    assert stored(tenant) == before


def test_the_report_has_no_secret_name_or_data(tenant, sample):
    tenant.faults(
        {"on": "^SQL.*" + sample.name, "do": "error", "code": "58000", "message": "confidential", "times": 99}
    )
    report = run("--json", "--table", sample.name).stdout
    assert "failed (Service)" in report
    private = [sample.id, sample.name, "private", "confidential", "127.0.0.1", *set(tenant.env.values()) - {"true"}]
    assert [word for word in private if word in report] == []


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["--user-token", "old"], "credentials"), (["--sandbox-name", "absent"], "sandbox")]
)
def test_it_fails_if_nothing_can_be_read(tenant, arguments, cause):
    done = run("--json", *arguments)
    assert (done.returncode, differences(done)) == (1, {cause, "sql-login", "route-interactive"})


@pytest.mark.exhaustive
def test_files_alone_are_enough_to_read(tenant):
    dataset = tenant.load(data.numbers(2))
    tenant.faults({"on": "^LOGIN", "do": "error", "code": "28000", "message": "no licence", "times": 99})
    done = run("--json", "--table", dataset.name)
    assert (done.returncode, differences(done)) == (0, {"sql-login", "route-interactive"})


@pytest.mark.parametrize("arguments", [["--wirte"], ["--export"], ["--table"], ["secret"], ["--port", "x"]])
def test_bad_arguments(tenant, arguments):
    done = run(*arguments)
    assert done.returncode == 2 and done.stderr.startswith("aep-spark check: ") and "secret" not in done.stderr
    assert not tenant.log()
