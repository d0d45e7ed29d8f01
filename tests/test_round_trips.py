"""On the live service each login and statement takes seconds, however small, so their numbers are pinned."""

import pytest

from support import data
from support.checks import ids, read, write


def trips(emulator):
    found = [entry["event"].split()[0] for entry in emulator.log("^LOGIN|^SQL")]
    emulator.clear_log()
    return " ".join(found)


def databases(emulator):
    return [entry["database"] for entry in emulator.log("^LOGIN")]


@pytest.mark.parametrize(
    "action, expected",
    [
        (lambda frame: frame.schema, ""),
        (lambda frame: frame.show(), "LOGIN SQL"),
        (lambda frame: frame.count(), "LOGIN SQL"),
        (lambda frame: frame.collect(), "LOGIN SQL"),
        (lambda frame: frame.where("id < 0").show(), "LOGIN SQL"),
        # Some tenants answer LIMIT 0 with no rows, so the second statement is a count.
        (lambda frame: frame.where("id < 0").collect(), "LOGIN SQL SQL"),
    ],
    ids=["load", "show", "count", "collect", "empty show", "empty collect"],
)
def test_an_action_takes_one_login_at_most(spark, emulator, thousand, action, expected):
    emulator.clear_log()
    action(read(spark, thousand))
    assert trips(emulator) == expected


def test_an_ad_hoc_table_is_asked_for_its_shape_once(spark, emulator):
    write(spark.range(3), create_dataset="round_trips")
    emulator.clear_log()
    for expected in ["LOGIN SQL LOGIN SQL", "LOGIN SQL"]:
        assert ids(read(spark, table="round_trips")) == [0, 1, 2]
        assert trips(emulator) == expected


def test_one_table_is_its_own_database_unless_the_user_names_one(spark, emulator, thousand):
    for options in [{}, {"database": "prod:all"}]:
        assert len(ids(read(spark, thousand, user_token=emulator.new_token(), **options))) == 1000
    assert databases(emulator) == [f"prod:{thousand.name}", "prod:all"]


@pytest.mark.parametrize("on, code", [("^LOGIN", "42P12"), ("^LOGIN", "3D000"), ("^SQL", "42P01")])
def test_a_refused_database_gives_way_to_the_whole_sandbox(spark, emulator, on, code):
    dataset, token = emulator.load(data.numbers(5)), emulator.new_token()
    emulator.clear_log()
    emulator.faults({"on": on, "do": "error", "code": code, "message": "not here"})
    assert ids(read(spark, dataset, user_token=token)) == list(range(5))
    assert databases(emulator) == [f"prod:{dataset.name}", "prod:all"]
