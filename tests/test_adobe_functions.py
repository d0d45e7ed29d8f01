"""Adobe's window functions, against the results that Adobe prints and against a plain model."""

import datetime as dt
import itertools
import random

import pyarrow as pa
import pytest

from support import data
from support.checks import fails, plan, read
from support.sessions import IS_SPARK_4

START = dt.datetime(2018, 1, 18, 6, 55, 53, tzinfo=data.UTC)
SO_FAR = "ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW"
FROM_HERE = "ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING"


def seconds(later, earlier):
    return int((later["t"] - earlier["t"]).total_seconds())


def visits(starts):
    def model(rows):
        number = depth = 0
        for before, row in zip([None, *rows], rows):
            is_new = before is None or bool(starts(before, row))
            number, depth = number + is_new, 1 if is_new else depth + 1
            yield (seconds(row, before) if before else 0, number, is_new, depth)

    return model


def neighbour(shift, skips_nulls, side=1):
    def model(rows):
        for at in range(len(rows)):
            others = [row["page"] for row in (rows[:at][::-1] if side == 1 else rows[at + 1 :])]
            others = [page for page in others if page is not None or not skips_nulls]
            value = others[shift - 1] if len(others) >= shift else None
            yield None if value is None else (value,)

    return model


def time_to_match(unit, side=1):
    def model(rows):
        for at, row in enumerate(rows):
            match = next((other for other in (rows[at::-1] if side == 1 else rows[at:]) if other["buys"]), None)
            yield match and int(seconds(row, match) / unit)

    return model


def touch(which):
    def model(rows):
        for at in range(len(rows)):
            touches = [row for row in rows[: at + 1] if row["page"]]
            yield ("page", touches[which]["page"], local(touches[which]["t"]), 1.0) if touches else None

    return model


def local(time):
    """PySpark gives a timestamp in the machine's zone."""
    return time.astimezone().replace(tzinfo=None)


MODELS = {
    "SESS_TIMEOUT(t, 60 * 30)": visits(lambda before, row: seconds(row, before) > 1800),
    "SESS_START_IF(t, buys)": visits(lambda before, row: row["buys"]),
    "SESS_END_IF(t, buys)": visits(lambda before, row: before["buys"]),
    "PREVIOUS(page)": neighbour(1, False),
    "PREVIOUS(page, 3, true)": neighbour(3, True),
    "NEXT(page, 2)": neighbour(2, False, -1),
    "NEXT(page, 2, true)": neighbour(2, True, -1),
    "TIME_BETWEEN_PREVIOUS_MATCH(t, buys)": time_to_match(1),
    "TIME_BETWEEN_NEXT_MATCH(t, buys, 'minutes')": time_to_match(60, -1),
    "ATTRIBUTION_FIRST_TOUCH(t, 'page', page)": touch(0),
    "ATTRIBUTION_LAST_TOUCH(t, 'page', page)": touch(-1),
    "NEXT(page, 7, true)": neighbour(7, True, -1),
}


@pytest.fixture(scope="module")
def events(server):
    rng, rows = random.Random(4), []
    for visitor in range(6):
        gaps = [rng.choice([0.25, 59.9, 1800, 1800.5, 1801, 90_000]) for _ in range(rng.randint(1, 30))]
        for elapsed in itertools.accumulate(gaps):
            page, buys = rng.choice(["a", "b", "c", "", None]), rng.choice([True, False, False, None])
            rows.append({"visitor": visitor, "t": START + dt.timedelta(seconds=elapsed), "page": page, "buys": buys})
    return rows, server.load(pa.Table.from_pylist(rng.sample(rows, len(rows))))


@pytest.mark.parametrize("call", MODELS)
@pytest.mark.exhaustive(every=2)
def test_a_function_gives_the_models_rows_in_spark_and_on_the_server(spark, events, call):
    rows, dataset = events
    visitors = [list(own) for _, own in itertools.groupby(rows, lambda row: row["visitor"])]
    expected = [value for own in visitors for value in MODELS[call](own)]
    window = f"PARTITION BY visitor ORDER BY t {FROM_HERE if 'NEXT' in call else SO_FAR}"
    sql = f"SELECT {call} OVER ({window}) AS v FROM {{events}} ORDER BY visitor, t"
    here, there = (spark.sql(sql, events=frame) for frame in [spark.read.parquet(dataset.path), read(spark, dataset)])
    assert [row.v for row in here.collect()] == [row.v for row in there.collect()] == expected
    assert "Window" not in plan(there) or "7, true" in call


def test_the_sessions_that_adobe_prints(spark):
    gaps = [0, 58, 56, 40, 55, 1_361_821, 54, 49]
    frame = spark.createDataFrame([(START + dt.timedelta(seconds=at),) for at in itertools.accumulate(gaps)], ["t"])
    found = spark.sql("SELECT sess_timeout(t, 1800) OVER w s FROM {t} WINDOW w AS (ORDER BY t) ORDER BY t", t=frame)
    assert found.select("s.*").columns == ["timestamp_diff", "num", "is_new", "depth"]
    assert [tuple(row.s) for row in found.collect()] == [
        *[(0, 1, True, 1), (58, 1, False, 2), (56, 1, False, 3), (40, 1, False, 4), (55, 1, False, 5)],
        *[(1_361_821, 2, True, 1), (54, 2, False, 2), (49, 2, False, 3)],
    ]


def test_paths_within_sessions_send_only_their_counts(spark, emulator, events):
    sql = f"""SELECT page, next, count(*) FROM (
        SELECT page, NEXT(page, 1, true) OVER (PARTITION BY visitor, s.num ORDER BY t {FROM_HERE}).value AS next,
            s.depth
        FROM (SELECT *, SESS_TIMEOUT(t, 1800) OVER (PARTITION BY visitor ORDER BY t {SO_FAR}) AS s FROM {{events}}))
        WHERE depth = 1 GROUP BY 1, 2"""
    here, there = (spark.sql(sql, events=one) for one in [spark.read.parquet(events[1].path), read(spark, events[1])])
    expected = set(here.collect())
    assert set(there.collect()) == expected and [entry["rows"] for entry in emulator.log("^SQL")] == [len(expected)]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("SESS_TIMEOUT(t, 1)", "is a window function"),
        ("SESS_TIMEOUT(t) OVER (ORDER BY t)", "SESS_TIMEOUT(timestamp, seconds)"),
        (f"NEXT(t) OVER (ORDER BY t {SO_FAR})", FROM_HERE),
        ("PREVIOUS(t, hour(t)) OVER (ORDER BY t)", "argument 2 must be a constant"),
        ("TIME_BETWEEN_NEXT_MATCH(t, true, 'weeks') OVER (ORDER BY t)", "'hours' or 'days'"),
    ],
)
def test_a_wrong_call_is_told_the_right_one(spark, call, words):
    with fails(words):
        spark.sql(f"SELECT {call} FROM (SELECT current_timestamp() AS t)")


def test_a_function_takes_a_named_window(spark):
    found = spark.sql("SELECT PREVIOUS(id) OVER w AS before FROM range(2) WINDOW w AS (ORDER BY id)")
    assert [row[0] for row in found.select("before.value").collect()] == [None, 0]


def test_a_first_load_brings_the_functions_and_spares_the_users_own(sessions_of_its_own, emulator, thousand):
    spark = sessions_of_its_own.get({"spark.sql.extensions": "", "spark.app.name": "bare"}).newSession()
    spark.udf.register("next", lambda number: number + 1, "long")
    read(spark, thousand)
    found = spark.sql("SELECT next(id), previous(id) OVER (ORDER BY id).value FROM range(2)")
    assert [tuple(row) for row in found.collect()] == [(1, None), (2, 0)]


@pytest.mark.parametrize("is_pushed", [False, True])
def test_rows_that_tie_have_one_order_throughout_a_call(spark, emulator, is_pushed):
    rng = random.Random(1)
    rows = [{"id": n, "t": START + dt.timedelta(days=n // 4), "other": rng.random()} for n in range(20)]
    dataset = emulator.load(pa.Table.from_pylist(rows))
    frame = read(spark, dataset) if is_pushed else spark.read.parquet(dataset.path)
    calls = "rank() OVER (ORDER BY other), SESS_TIMEOUT(t, 60) OVER w AS s, NEXT(id, 2, true) OVER w AS n"
    found = spark.sql(f"SELECT id, {calls} FROM {{t}} WINDOW w AS (ORDER BY t)", t=frame).collect()
    assert sorted((row.s.num, row.s.depth) for row in found) == [
        (num, depth) for num in range(1, 6) for depth in range(1, 5)
    ]
    assert all(row.s.num == row.id // 4 + 1 and row.s.is_new == (row.s.depth == 1) for row in found)
    assert len({row.n.value for row in found if row.n}) == 18


@pytest.mark.both
def test_a_temporary_function_may_take_the_name_of_one_of_adobes(spark):
    session = spark.newSession()
    assert session.sql("SELECT next(id) OVER (ORDER BY id).value FROM range(2)").first()[0] == 1
    if IS_SPARK_4:
        session.sql("CREATE TEMPORARY FUNCTION next(n LONG) RETURNS LONG RETURN n + 7")
        assert session.sql("SELECT next(1)").first()[0] == 8
    create = "CREATE TEMPORARY FUNCTION previous AS 'java.lang.String'"
    session.sql(create)
    with pytest.raises(Exception, match="ROUTINE_ALREADY_EXISTS"):
        session.sql(create)
